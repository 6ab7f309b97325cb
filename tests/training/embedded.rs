//! `rfmap train` with no coordinator.

use std::fs;

use crate::support::{Sandbox, Signal, wait_until};
use crate::{ENDLESS, checkpoint_after, exported, sandbox, validation_errors};

/// Cancels a background run, even when its test fails.
struct Detached<'a>(&'a Sandbox);

impl Drop for Detached<'_> {
    fn drop(&mut self) {
        self.0.run("runs cancel tiny");
    }
}

#[test]
fn a_recipe_alone_trains_and_repeating_the_command_changes_nothing() {
    let sandbox = sandbox();
    let trained = sandbox.ok("train tiny.toml");
    assert!(trained.stdout.starts_with("tiny: succeeded at step 40 of 40"), "{trained:?}");
    for part in ["step 40/40", "loss ", "validation ", " samples/s", " left"] {
        assert!(trained.stderr.contains(part), "no {part:?} in {trained:?}");
    }
    assert!(!trained.stderr.contains(['\r', '\x1b']), "{trained:?}");
    assert!(sandbox.path(".local/share/rfmap/runs/tiny/run.json").exists());

    let run = sandbox.json("runs show tiny");
    assert_eq!((&run["state"], &run["checkpoint_step"]), (&"succeeded".into(), &40.into()));
    sandbox.ok("train tiny.toml");
    sandbox.ok("runs watch tiny");
    sandbox.run("runs cancel tiny").failure(1, "already succeeded");
    assert_eq!(sandbox.json("runs show tiny"), run);
    assert!(sandbox.ok("runs list").stdout.contains("40/40"));

    sandbox.run("train tiny.toml --steps 20").failure(1, "has done 40 steps");
    let longer = sandbox.ok("train tiny.toml --steps 50 --json");
    assert!(longer.stderr.contains("from its checkpoint at step 40"), "{longer:?}");
    assert_eq!(longer.json()["checkpoint_step"], 50);
}

#[test]
fn a_run_goes_on_when_nobody_reads_its_progress() {
    let sandbox = sandbox();
    let (_, closed) = std::io::pipe().unwrap();
    let trained = sandbox.command("train tiny.toml --steps 2").stderr(closed).output().unwrap();
    assert!(trained.status.success(), "{trained:?}");
}

#[test]
fn a_run_that_is_interrupted_and_killed_ends_with_the_same_weights() {
    let sandbox = sandbox();
    let line = "train tiny.toml --steps 300 --checkpoint-every 5";
    let mut undisturbed = sandbox.spawn(&format!("{line} --name undisturbed"));

    let mut first = sandbox.spawn(line);
    first.wait_for_log("loss");
    first.signal(Signal::INT);
    first.wait().failure(1, "rfmap runs resume tiny");
    let run = sandbox.json("runs show tiny");
    assert_eq!((&run["state"], &run["checkpoint_step"]), (&"cancelled".into(), &run["step"]));

    let mut second = sandbox.spawn(line);
    checkpoint_after(&sandbox, &mut second, "tiny", run["step"].as_u64().unwrap());
    second.kill();
    let run = sandbox.json("runs show tiny");
    assert!(
        run["state"] == "waiting" && run["reason"].as_str().unwrap().contains("killed"),
        "{run}"
    );
    assert!(run["checkpoint_step"].as_u64() < Some(300));

    sandbox.ok("runs resume tiny");
    undisturbed.wait().success();
    assert!(exported(&sandbox, "tiny") == exported(&sandbox, "undisturbed"));
}

#[test]
fn a_damaged_checkpoint_is_passed_over_with_a_warning() {
    let sandbox = sandbox();
    sandbox.ok("train tiny.toml --store store --steps 20");
    let run = sandbox.json("runs show tiny --store store");
    let newest = run["checkpoints"].as_array().unwrap().last().unwrap();
    fs::write(sandbox.path("store").join(newest["weights"].as_str().unwrap()), "cut").unwrap();

    let export = sandbox.run("models export tiny --store store --json").failure(0, "checksum");
    assert_eq!(export.json()["steps"], 10);
    sandbox.run("train tiny.toml --store store --steps 30").failure(0, "checksum");
}

#[test]
fn a_detached_run_is_seen_guarded_and_cancelled_from_other_commands() {
    let sandbox = sandbox();
    let _detached = Detached(&sandbox);
    let line = format!("train tiny.toml --steps {ENDLESS} --ranks 2 --workers 2");
    sandbox.ok(&format!("{line} --detach"));
    let mut watcher = sandbox.spawn("runs watch tiny");
    checkpoint_after(&sandbox, &mut watcher, "tiny", 0);

    let status = sandbox.json("status");
    let members = status["members"].as_array().unwrap();
    assert_eq!(members.iter().filter(|member| member["run"] == "tiny").count(), 2, "{status}");
    sandbox.run(&line).failure(1, "another process is training run tiny");
    sandbox.run(&format!("{line} --detach")).failure(1, "another process is training run tiny");

    let run = sandbox.json("runs cancel tiny");
    assert_eq!((&run["state"], &run["checkpoint_step"]), (&"cancelled".into(), &run["step"]));
    watcher.wait().failure(1, "stopped before its end");
    assert_eq!(sandbox.json("status")["members"], serde_json::json!([]));
}

#[test]
fn a_killed_member_is_replaced_and_none_outlives_the_command() {
    let sandbox = sandbox();
    let mut train = sandbox.spawn(&format!("train tiny.toml --steps {ENDLESS}"));
    checkpoint_after(&sandbox, &mut train, "tiny", 0);
    let children_file = format!("/proc/{0}/task/{0}/children", train.id());
    let children = || -> Vec<i32> {
        let listed = fs::read_to_string(&children_file).unwrap();
        listed.split_whitespace().map(|pid| pid.parse().unwrap()).collect()
    };
    let first = children();
    assert_eq!(first.len(), 2);
    for &pid in &first {
        rustix::process::kill_process(rustix::process::Pid::from_raw(pid).unwrap(), Signal::KILL)
            .unwrap();
    }
    train.wait_for_log("a local trainer ended");
    train.wait_for_log("a local worker ended");
    let step = sandbox.json("runs show tiny")["checkpoint_step"].as_u64().unwrap();
    checkpoint_after(&sandbox, &mut train, "tiny", step);

    let second = children();
    assert_eq!(second.len(), 2);
    train.kill();
    // A process that has ended has no command line, even before it is reaped.
    let has_ended = |pid| fs::read(format!("/proc/{pid}/cmdline")).unwrap_or_default().is_empty();
    wait_until("the members' end", || second.iter().all(has_ended));
}

#[test]
fn fine_tuning_starts_where_the_model_ended() {
    let sandbox = sandbox();
    sandbox.ok("train tiny.toml");
    sandbox.ok("models export tiny --out base.safetensors");
    sandbox.ok("train tiny.toml --name tuned --steps 5 --init base.safetensors");

    let base = validation_errors(&sandbox.json("runs show tiny"));
    let tuned = sandbox.json("runs show tuned");
    assert_eq!(tuned["init"], "base.safetensors");
    assert_eq!(validation_errors(&tuned).first(), base.last());
    assert_ne!(base.first(), base.last());

    sandbox.run("train tiny.toml --init tuned").failure(1, "different initial model");
    sandbox.run("train paper --init tiny").failure(1, "[network]");
}
