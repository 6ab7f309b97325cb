//! Locations and run records.

use std::fs;

use rfmap_store::{Error, RunState, Store};

use crate::{folder_store, model, name, record};

#[tokio::test]
async fn a_folder_is_made_at_the_first_write() {
    let parent = tempfile::tempdir().unwrap();
    let top = parent.path().canonicalize().unwrap();
    fs::create_dir(top.join("aside")).unwrap();
    let store = Store::open(&format!("{}/aside/../my runs #1/é%20", top.display())).unwrap();
    assert_eq!(store.runs().await.unwrap(), []);
    assert!(!top.join("my runs #1").exists());

    store.create_run(&record("a")).await.unwrap();
    assert!(top.join("my runs #1/é%20/runs/a/run.json").exists());
    assert_eq!(Store::open(&store.to_string()).unwrap().runs().await.unwrap().len(), 1);
}

#[test]
fn a_bad_location_is_refused_without_repeating_a_secret() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (location, cause) in [
        ("ftp://bucket", "s3://"),
        ("s3:///prefix", "no bucket"),
        ("s3://key:hunter2@bucket", "environment"),
        ("az://container?sig=hunter2", "environment"),
        (file.path().to_str().unwrap(), "not a folder"),
        ("", "empty"),
    ] {
        let error = Store::open(location).unwrap_err().to_string();
        assert!(error.contains(cause) && !error.contains("hunter2"), "{error}");
    }
}

#[tokio::test]
async fn a_name_is_taken_once_and_a_damaged_record_hides_no_other() {
    let (folder, store) = folder_store();
    let (mut first, second) = (record("z"), record("a"));
    for run in [&first, &second, &record("broken")] {
        store.create_run(run).await.unwrap();
    }
    assert!(matches!(store.create_run(&record("z")).await, Err(Error::RunExists(_))));
    first.state = RunState::Failed;
    store.save_run(&first).await.unwrap();
    fs::write(folder.path().join("runs/broken/run.json"), "{").unwrap();

    assert_eq!(store.runs().await.unwrap(), [first, second]);
    assert!(matches!(store.run(&name("broken")).await, Err(Error::Damaged { .. })));
    assert!(matches!(store.run(&name("other")).await, Err(Error::NoRun(_))));
}

#[tokio::test]
async fn a_model_left_by_a_failed_submission_is_not_a_later_runs_start() {
    let (store, run) = (Store::in_memory(), name("a"));
    store.put_initial_model(&run, &model(1.0)).await.unwrap();
    store.create_run(&record("a")).await.unwrap();
    assert_eq!(store.initial_model(&run).await.unwrap(), None);
}

#[test]
fn only_the_steps_of_a_recipe_may_change() {
    let run = record("a");
    let mut recipe = run.recipe.clone();
    recipe.training.steps += 1;
    assert!(run.has_recipe(&recipe));
    recipe.seed += 1;
    assert!(!run.has_recipe(&recipe));
}
