//! The default recipe on its main grid: against plain PyTorch, against a worker, and on two ranks.

use std::time::Instant;

use rfmap_recipe::{GridChoice, Recipe, TrainedModel};

use crate::rig::Cluster;
use crate::support::{Outcome, Role, python, repository};
use crate::{cpu_seconds, judge, period, show};

/// The measurements of one rank and of PyTorch alternate, so that both meet the same machine.
const ROUNDS: usize = 2;

/// Counts that only grow.
#[derive(Clone, Copy, Default)]
struct Tally {
    samples: f64,
    seconds: f64,
    trainer_cpu_seconds: f64,
    step_seconds: f64,
    waiting_seconds: f64,
    drawn: f64,
    worker_cpu_seconds: f64,
}

pub(crate) fn run() {
    let cluster = Cluster::start();
    let mut recipe = Recipe::builtin("default").unwrap();
    recipe.grids = vec![GridChoice::default()];
    (recipe.training.steps, recipe.validation.every) = (1_000_000, 1_000_000);
    recipe.validation.samples = 2 * recipe.training.batch as u64;
    cluster.sandbox.write("recipe.toml", recipe.to_toml());
    let worker = cluster.worker("w", "");
    let trainers = ["a", "b"].map(|id| cluster.trainer(id));
    cluster.call("train recipe.toml --name start --steps 50");
    cluster.sandbox.ok("models export start --out start.safetensors");

    let (mut one, mut two, mut pytorch) = (Tally::default(), Tally::default(), 0.0);
    for _ in 0..ROUNDS {
        measure(&cluster, &worker, &trainers, 1, &mut one);
        pytorch += plain_pytorch(&cluster, &worker) / ROUNDS as f64;
        measure(&cluster, &worker, &trainers, 2, &mut two);
    }
    let trainer = one.samples / one.trainer_cpu_seconds;
    let drawing = one.drawn / one.worker_cpu_seconds;
    let waiting = 100.0 * one.waiting_seconds / one.step_seconds;
    let (alone, together) = (one.samples / one.seconds, two.samples / two.seconds);
    show("samples a second on one core: plain PyTorch", format!("{pytorch:.0}"));
    show("samples a second on one core: trainer", format!("{trainer:.0}"));
    show("samples a second on one core: worker", format!("{drawing:.0}"));
    show("samples a second of the clock: one rank", format!("{alone:.0}"));
    show("samples a second of the clock: two ranks", format!("{together:.0}"));
    let at_least = |what, ratio: f64, least| {
        judge(what, format!("{ratio:.2}"), &format!(">= {least}"), ratio >= least)
    };
    at_least("a trainer's core against plain PyTorch", trainer / pytorch, 1.0);
    at_least("trainer cores that one worker core feeds", drawing / trainer, 5.0);
    at_least("two ranks against one", together / alone, 1.5);
    judge("time that a trainer waits for data, %", format!("{waiting:.1}"), "< 5", waiting < 5.0);
}

/// Adds one period of steady training to `total`.
fn measure(cluster: &Cluster, worker: &Role, trainers: &[Role], ranks: usize, total: &mut Tally) {
    cluster.submit(&format!("--ranks {ranks}"));
    let goal = cluster.run().checkpoint_step + 30;
    cluster.until("a warm start", |run| {
        let progress = run.progress.unwrap();
        run.ranks.len() == ranks && progress.step > goal && progress.samples_per_second > 0.0
    });
    let start = Instant::now();
    let mut count = |sign: f64| {
        let metric =
            |name| trainers.iter().map(|trainer| trainer.metric(name).unwrap()).sum::<f64>();
        total.seconds += sign * start.elapsed().as_secs_f64();
        total.samples += sign * metric("rfmap_trainer_samples_total");
        total.trainer_cpu_seconds +=
            sign * trainers.iter().map(|trainer| cpu_seconds(trainer)).sum::<f64>();
        total.step_seconds += sign * metric("rfmap_trainer_step_seconds_total");
        total.waiting_seconds += sign * metric("rfmap_trainer_data_wait_seconds_total");
        total.drawn += sign * worker.metric("rfmap_worker_samples_total").unwrap();
        total.worker_cpu_seconds += sign * cpu_seconds(worker);
    };
    count(-1.0);
    std::thread::sleep(period());
    count(1.0);
    cluster.call("runs cancel run");
}

/// Its samples for each second of processor time, once it has shown that its network is ours.
fn plain_pytorch(cluster: &Cluster, worker: &Role) -> f64 {
    let torch = std::env::var_os("RFMAP_BENCH_PYTORCH")
        .map_or_else(|| repository(".deps/libtorch-cuda"), Into::into);
    assert!(
        torch.join("torch").is_dir(),
        "{} has no PyTorch: run `make bench`, or set RFMAP_BENCH_PYTORCH",
        torch.display()
    );
    let mut command = python();
    command.env("PYTHONPATH", torch).env("HOME", cluster.sandbox.path(""));
    command.arg(repository("tests/cluster/bench/plain_pytorch.py"));
    command.args(["start.safetensors", "recipe.toml"].map(|file| cluster.sandbox.path(file)));
    command.arg(worker.address()).arg(period().as_secs().to_string());
    let result = Outcome::of(&mut command).success().json();

    let model = TrainedModel::from_bytes(&cluster.sandbox.read("start.safetensors")).unwrap();
    let (ours, theirs) =
        (model.card.validation.unwrap().loss, result["validation_loss"].as_f64().unwrap());
    assert!(
        (theirs / ours - 1.0).abs() < 1e-4,
        "the script's network is not ours: loss {theirs} against {ours}"
    );
    result["samples_per_second"].as_f64().unwrap()
}
