//! The queue of runs, and a coordinator that dies.

use rfmap_proto::v1::RunState;

use crate::rig::{Cluster, assert_identical, events, first_step};
use crate::support::{Role, wait_until};

fn step_of(trainer: &Role) -> f64 {
    trainer.metric("rfmap_trainer_step ").unwrap()
}

#[test]
fn training_goes_on_without_a_coordinator_and_a_new_one_picks_up_every_run() {
    let mut cluster = Cluster::start();
    let worker = cluster.slow_worker("w");
    let [a, _b] = ["a", "b"].map(|id| cluster.trainer(id));
    cluster.submit("--ranks 2");
    cluster.call("train recipe.toml --name queued --detach");
    let before = cluster.until_training_on(&["a", "b"]);
    assert_eq!(
        cluster.run_named("queued").reason,
        "it needs 1 trainer and has 0, while run run has 2"
    );

    cluster.coordinator.kill();
    // More steps than were fetched ahead.
    let goal = step_of(&a) + 12.0;
    wait_until("steps with no coordinator", || step_of(&a) >= goal);
    cluster.replace_coordinator();
    assert_eq!(cluster.until_training_on(&["a", "b"]).epoch, before.epoch);
    assert_eq!(events(&a, "assigned").len(), 1, "the group was disturbed");

    // The run even ends with no coordinator.
    cluster.coordinator.kill();
    worker.relay.set_slow(false);
    wait_until("the last step", || !events(&a, "finished").is_empty());
    cluster.replace_coordinator();
    assert_identical(&cluster.finish(&worker), 2);
    wait_until("the queued run", || cluster.run_named("queued").state() == RunState::Succeeded);
    assert_identical(&cluster.trained("queued"), 1);
}

#[test]
fn a_new_coordinator_and_new_members_resume_from_the_store() {
    let mut cluster = Cluster::with_lease("127.0.0.1", "3s");
    let (mut worker, mut trainer) = (cluster.slow_worker("w"), cluster.trainer("old"));
    cluster.submit("--checkpoint-every 5");
    let before = cluster.until("a checkpoint", |run| run.checkpoint_step > 0);
    for role in [&mut cluster.coordinator, &mut trainer, &mut worker.role] {
        role.kill();
    }
    let stored = cluster.checkpoints().last().unwrap().step;

    cluster.replace_coordinator();
    let (worker, mut trainer) = (cluster.slow_worker("w2"), cluster.trainer("new"));
    assert_eq!(first_step(&mut trainer, before.epoch + 1), stored);
    assert_identical(&cluster.finish(&worker), 1);
}

#[test]
fn cancelling_stores_the_last_step_and_frees_the_trainers() {
    let cluster = Cluster::start();
    let (worker, mut trainer) = (cluster.slow_worker("w"), cluster.trainer("a"));
    cluster.submit("");
    cluster.call("train recipe.toml --name second --detach");
    cluster.call("train recipe.toml --name third --detach");
    let before = cluster.until_training_on(&["a"]);
    assert_eq!(cluster.run_named("third").reason, "it is queued behind run second");

    cluster.call("runs cancel run");
    wait_until("the next run", || cluster.run_named("second").progress.unwrap().step > 0);
    let stopped_at = events(&trainer, "stopped")[0]["step"].as_u64().unwrap();
    assert_eq!(cluster.run().checkpoint_step, stopped_at);

    for line in ["runs cancel third", "runs cancel second", "runs resume run --detach"] {
        cluster.call(line);
    }
    assert_eq!(first_step(&mut trainer, before.epoch + 1), stopped_at);
    assert_identical(&cluster.finish(&worker), 1);
}

#[test]
fn a_trainer_on_another_store_is_named() {
    let cluster = Cluster::start();
    let _members = [cluster.worker("w", ""), cluster.trainer_with("astray", "--store elsewhere")];
    cluster.submit("");
    let reason = cluster.until_state(RunState::Failed).reason;
    assert!(
        reason.starts_with("trainer astray: there is no run named run in its store"),
        "{reason}"
    );
}
