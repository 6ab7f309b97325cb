//! `rfmap models`.

use rfmap_recipe::TrainedModel;

use crate::{exported, sandbox};

#[test]
fn versions_are_published_shown_exported_and_rolled_back() {
    let sandbox = sandbox();
    sandbox.ok("train tiny.toml --steps 2");
    let first = exported(&sandbox, "tiny");
    assert_eq!(sandbox.json("models publish tiny --name office")["version"], 1);
    sandbox.ok("train tiny.toml --steps 4");
    sandbox.ok("models export tiny");
    assert_eq!(sandbox.json("models publish tiny.safetensors --name office")["version"], 2);

    let shown = sandbox.json("models show office");
    assert_eq!((&shown["version"], &shown["steps"]), (&2.into(), &4.into()));
    assert!(exported(&sandbox, "office@1") == first);
    assert!(exported(&sandbox, "office") == sandbox.read("tiny.safetensors"));

    assert_eq!(sandbox.ok("models rollback office").stdout, "office@1 is current\n");
    assert!(exported(&sandbox, "office") == first);
    assert!(sandbox.ok("models show office@2").stdout.contains("1 (current)"));
    sandbox.run("models rollback office").failure(1, "no version before");
    sandbox.run("models show office@3").failure(1, "no version 3");
    sandbox.run("models export office --best").failure(2, "--best needs a run");

    let listed = sandbox.json("models list");
    let office = listed.as_array().unwrap().last().unwrap();
    assert_eq!((&office["name"], &office["version"]), (&"office".into(), &1.into()));
}

#[test]
fn built_in_models_are_listed_and_exported_with_no_store() {
    let sandbox = sandbox();
    let listed = sandbox.ok("models list").stdout;
    for (name, bytes) in TrainedModel::BUILTIN {
        assert!(
            listed.lines().any(|line| line.starts_with(name) && line.contains("built-in")),
            "{listed}"
        );
        assert!(exported(&sandbox, name) == bytes);
    }
    assert!(!sandbox.path(".local").exists());
}

#[test]
fn a_run_named_as_a_built_in_model_is_what_export_takes() {
    let sandbox = sandbox();
    sandbox.ok("train tiny.toml --name default --steps 2");
    let model = TrainedModel::from_bytes(&exported(&sandbox, "default")).unwrap();
    assert_eq!((model.card.recipe.name.as_str(), model.card.steps), ("tiny", 2));
    assert!(model.card.validation.is_some());
}
