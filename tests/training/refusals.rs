//! Wrong calls, recipes and stores.

use crate::sandbox;
use crate::support::TINY_RECIPE;

#[test]
fn a_wrong_call_names_its_cause_and_stores_no_run() {
    let sandbox = sandbox();
    sandbox.write("typo.toml", "[training]\nstpes = 3\n");
    sandbox.write("range.toml", "[[mix]]\nshadowing_db = [8, 3]\n");
    sandbox.write("spaced.toml", "name = 'my recipe'\n");
    for (line, code, cause) in [
        ("train nonesuch", 2, "built-in recipe (default"),
        ("train typo.toml", 1, "stpes"),
        ("train range.toml", 1, "mix[0].shadowing_db"),
        ("train spaced.toml", 2, "give a --name"),
        ("train tiny.toml --name ../outside", 2, "not a valid name"),
        ("train tiny.toml --steps 0", 2, "--steps"),
        ("train tiny.toml --steps 99999999999", 2, "--steps"),
        ("train tiny.toml --min-ranks 3 --max-ranks 2", 2, "--min-ranks"),
        ("train tiny.toml --ranks 1000", 2, "--coordinator"),
        ("train tiny.toml --device abacus", 2, "not a device"),
        ("train tiny.toml --device cuda:99", 1, "cuda:99"),
        ("train tiny.toml --device cuda:99 --detach", 1, "cuda:99"),
        ("train tiny.toml --init nonesuch", 1, "--init"),
        ("train tiny.toml --store tiny.toml", 2, "not a folder"),
        ("train tiny.toml --store ftp://bucket", 2, "s3://"),
        ("runs show nonesuch", 1, "no run named nonesuch"),
        ("runs resume nonesuch", 1, "no run named nonesuch"),
        ("runs cancel nonesuch", 1, "no run named nonesuch"),
        ("models export nonesuch", 1, "nonesuch is not"),
        ("models show tiny.toml", 1, "tiny.toml"),
        ("models rollback nonesuch", 1, "no model named nonesuch"),
    ] {
        sandbox.run(line).failure(code, cause);
    }
    assert_eq!(sandbox.json("runs list"), serde_json::json!([]));
}

#[test]
fn another_recipe_under_a_runs_name_is_refused_and_harms_nothing() {
    let sandbox = sandbox();
    sandbox.ok("train tiny.toml --steps 2");
    let before = sandbox.json("runs show tiny");
    sandbox.write("other.toml", TINY_RECIPE.replace("seed = 7", "seed = 8"));
    sandbox.run("train other.toml").failure(1, "different recipe");
    assert_eq!(sandbox.json("runs show tiny"), before);

    sandbox.write("shown.toml", sandbox.ok("runs show tiny --recipe").stdout);
    sandbox.ok("train shown.toml");
}

#[test]
fn a_run_that_fails_says_why() {
    let sandbox = sandbox();
    sandbox
        .write("wild.toml", TINY_RECIPE.replace("learning_rate = 0.005", "learning_rate = 1e30"));
    sandbox.run("train wild.toml").failure(1, "not finite");
    let run = sandbox.json("runs show tiny");
    assert!(
        run["state"] == "failed" && run["reason"].as_str().unwrap().contains("not finite"),
        "{run}"
    );
}
