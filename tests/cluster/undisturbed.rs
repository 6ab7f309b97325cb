//! Runs with no fault, and the yardstick that the others are held to.

use rfmap_proto::v1::RunState;

use crate::rig::{Cluster, assert_identical, assert_within_rounding, recipe, train};

#[test]
fn one_two_and_three_ranks_agree_on_uneven_shares() {
    let cluster = Cluster::start();
    let _worker = cluster.worker("w", "");
    let trainers = ["a", "b", "c"].map(|id| cluster.trainer(id));
    let samples = || {
        trainers.each_ref().map(|trainer| trainer.metric("rfmap_trainer_samples_total").unwrap())
    };
    for (ranks, shares) in [(1, [0, 0, 7]), (2, [0, 3, 4]), (3, [2, 2, 3])] {
        let (name, before) = (format!("on-{ranks}"), samples());
        cluster.call(&format!("train recipe.toml --name {name} --ranks {ranks}"));
        let steps = recipe().training.steps;
        let mut taken: Vec<_> =
            samples().iter().zip(before).map(|(after, before)| (after - before) as u64).collect();
        taken.sort();
        assert_eq!(taken, shares.map(|share| share * steps));
        assert_within_rounding(&cluster.trained(&name));
        if ranks < 3 {
            assert_identical(&cluster.trained(&name), ranks);
        }
    }

    // Ranks share the validation set, and fine-tuning starts all of them from the given weights.
    cluster.sandbox.ok("models export on-1 --out on-1.safetensors");
    cluster.call("train recipe.toml --name tuned --ranks 2 --steps 1 --init on-1.safetensors");
    let last = |run: &str| cluster.run_named(run).progress.unwrap().validation_error.unwrap();
    let before_tuning = cluster.run_named("tuned").curve[0].validation_error.unwrap();
    for error in [last("on-2"), last("on-3"), before_tuning] {
        assert!((error / last("on-1") - 1.0).abs() < 1e-5, "{error} against {}", last("on-1"));
    }
}

#[test]
#[should_panic(expected = "from an undisturbed run")]
fn one_repeated_sample_is_more_than_rounding() {
    let recipe = recipe();
    let middle = recipe.training.steps * recipe.training.batch as u64 / 2;
    assert_within_rounding(&train(&recipe, 1, |index| index - u64::from(index == middle)));
}

#[test]
fn a_loss_that_is_not_finite_stops_the_run_and_is_never_stored() {
    let cluster = Cluster::start();
    let mut diverging = recipe();
    diverging.training.learning_rate = 1e30;
    cluster.sandbox.write("recipe.toml", diverging.to_toml());
    let _members = [cluster.worker("w", ""), cluster.trainer("a"), cluster.trainer("b")];
    cluster.submit("--ranks 2 --checkpoint-every 1");
    let run = cluster.until_state(RunState::Failed);
    assert!(
        run.reason.starts_with("trainer ") && run.reason.contains("not finite"),
        "{}",
        run.reason
    );
    assert!(run.progress.unwrap().step < run.total_steps);
    crate::support::wait_until("the step before", || !cluster.checkpoints().is_empty());
    let stored = cluster.trained(crate::rig::RUN);
    assert!(stored.weights.is_finite() && stored.optimizer.is_finite());

    cluster.sandbox.write("recipe.toml", recipe().to_toml());
    cluster.call("train recipe.toml --name next --ranks 2");
    assert_identical(&cluster.trained("next"), 2);
}
