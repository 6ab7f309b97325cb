//! One real coordinator, and a thousand simulated members with a connection each.

use std::time::{Duration, Instant};

use rfmap_proto::v1::{Directive, Heartbeat, Progress, Role, TrainerReport};
use rfmap_rpc::Channel;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::sync::watch;

use crate::rig::{Cluster, recipe};
use crate::support::wait_until;
use crate::{cpu_seconds, judge, peak_mebibytes, period, show};

const MEMBERS: usize = 1000;
const RANKS: usize = 64;
/// They take 512 of the members. The rest are workers.
const RUNS: usize = 8;

pub(crate) fn run() {
    let files = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files }).unwrap();
    // Half of the default, so that the measurement lasts several leases.
    let cluster = Cluster::with_lease("127.0.0.1", "5s");
    let mut recipe = recipe();
    (recipe.training.batch, recipe.training.steps) = (RANKS, 1_000_000);
    cluster.sandbox.write("recipe.toml", recipe.to_toml());
    for number in 0..MEMBERS {
        cluster.runtime.spawn(simulate(cluster.channel(), number));
        std::thread::sleep(Duration::from_millis(1));
    }
    wait_until("every member", || cluster.status().members.len() == MEMBERS);
    (0..RUNS).for_each(|run| {
        cluster.call(&format!("train recipe.toml --name r{run} --ranks {RANKS} --detach"))
    });

    let (start, cpu_before) = (Instant::now(), cpu_seconds(&cluster.coordinator));
    let mut longest_silence = 0f64;
    while start.elapsed() < 3 * period() {
        std::thread::sleep(Duration::from_millis(500));
        let members = cluster.status().members;
        longest_silence =
            members.iter().map(|member| member.silent_seconds).fold(longest_silence, f64::max);
    }
    let load = (cpu_seconds(&cluster.coordinator) - cpu_before) / start.elapsed().as_secs_f64();
    let evictions = cluster.coordinator.metric("rfmap_coordinator_evictions_total").unwrap();
    let status = cluster.status();
    let is_undisturbed = status.members.len() == MEMBERS
        && status.runs.iter().all(|run| run.epoch == 1 && run.progress.unwrap().step > 0);
    show("1,000 members: the longest silence, seconds", format!("{longest_silence:.2}"));
    show("1,000 members: the coordinator's share of a core, %", format!("{:.0}", 100.0 * load));
    show(
        "1,000 members: the coordinator's peak MiB",
        format!("{:.0}", peak_mebibytes(&cluster.coordinator)),
    );
    judge(
        "1,000 members: false evictions",
        evictions.to_string(),
        "0",
        evictions == 0.0 && is_undisturbed,
    );
}

/// A member that keeps its lease with the real client, and reports as often as a real trainer.
async fn simulate(coordinator: Channel, number: usize) {
    let role = if number < RUNS * RANKS { Role::Trainer } else { Role::Worker };
    let (id, address) = (format!("member-{number:04}"), format!("127.0.0.1:{}", 10_000 + number));
    let (heartbeat, heartbeats) =
        watch::channel(Heartbeat { id, role: role.into(), address, ..Heartbeat::default() });
    let (direct, directives) = watch::channel(Directive::default());
    tokio::spawn(rfmap_member::attend(coordinator, heartbeats, direct));
    for step in 1..u64::MAX {
        tokio::time::sleep(Duration::from_millis(500)).await;
        if let assignment @ Some(_) = directives.borrow().assignment.clone() {
            let progress = Some(Progress { step, ..Progress::default() });
            let report = TrainerReport { assignment, progress, ..TrainerReport::default() };
            heartbeat.send_modify(|heartbeat| heartbeat.report = Some(report));
        }
    }
}
