//! A long run on two ranks under random faults, which must end with the very bits of a quiet one.
//!
//! `RFMAP_SOAK_SEED` chooses the faults (default 1), and `RFMAP_SOAK_FAULTS` their number (60).

mod rig;
#[path = "../support/mod.rs"]
mod support;

use std::thread::sleep;
use std::time::Duration;

use rand::RngExt;
use rand::seq::IndexedRandom;
use rfmap_proto::v1::RunState;
use rfmap_radio::simulate::{Generator, generator};

use crate::rig::{Cluster, RUN, Worker, recipe, setting, train};
use crate::support::{Role, Signal};

/// More than the slow relays let through during a fault.
const STEPS_PER_FAULT: u64 = 50;

#[derive(Clone, Copy, Debug)]
enum Fault {
    KillRank,
    StopRank,
    FreezeRank,
    KillAllTrainers,
    KillWorker,
    KillCoordinator,
    KillCoordinatorAndRank,
    FreezeCoordinator,
    CancelAndResume,
}

const FAULTS: [Fault; 9] = [
    Fault::KillRank,
    Fault::StopRank,
    Fault::FreezeRank,
    Fault::KillAllTrainers,
    Fault::KillWorker,
    Fault::KillCoordinator,
    Fault::KillCoordinatorAndRank,
    Fault::FreezeCoordinator,
    Fault::CancelAndResume,
];

struct Soak {
    /// Two ranks and a spare, with their ids.
    trainers: Vec<(String, Role)>,
    worker: Worker,
    cluster: Cluster,
    rng: Generator,
    started: u64,
}

fn main() {
    let (seed, faults) = (setting("RFMAP_SOAK_SEED", 1), setting("RFMAP_SOAK_FAULTS", 60));
    let mut recipe = recipe();
    recipe.training.steps = (faults + 1) * STEPS_PER_FAULT;
    recipe.validation.every = 70;
    let cluster = Cluster::with_lease("127.0.0.1", "3s");
    cluster.sandbox.write("recipe.toml", recipe.to_toml());
    let worker = cluster.slow_worker("worker");
    cluster.submit("--ranks 2 --checkpoint-every 8");
    let mut soak =
        Soak { trainers: Vec::new(), worker, cluster, rng: generator(&[seed]), started: 0 };

    for number in 1..=faults {
        let step = soak.recover();
        let fault = *FAULTS.choose(&mut soak.rng).unwrap();
        println!("fault {number} of {faults}, at step {step}: {fault:?}");
        soak.inject(fault);
    }
    let trained = soak.cluster.finish(&soak.worker);
    assert!(
        trained == train(&recipe, 2, |index| index),
        "seed {seed}: the weights differ from a quiet run's"
    );
    println!("seed {seed}: {} epochs, and the weights are identical", soak.cluster.run().epoch);
}

impl Soak {
    /// Replaces lost trainers, and waits for new steps and then a random moment.
    fn recover(&mut self) -> u64 {
        while self.trainers.len() < 3 {
            let id = self.new_id("trainer");
            self.trainers.push((id.clone(), self.cluster.trainer(&id)));
        }
        let goal = self.cluster.step() + 2;
        let is_alive = |rank: &String| self.trainers.iter().any(|(id, _)| id == rank);
        self.cluster.until("new steps", |run| {
            run.ranks.len() == 2
                && run.ranks.iter().all(is_alive)
                && run.progress.unwrap().step >= goal
        });
        self.pause(1);
        self.cluster.step()
    }

    fn inject(&mut self, fault: Fault) {
        match fault {
            Fault::KillRank => self.take_rank().1.kill(),
            Fault::StopRank => {
                let (_, mut trainer) = self.take_rank();
                trainer.signal(Signal::TERM);
                trainer.wait().success();
            }
            Fault::FreezeRank => {
                let (id, mut trainer) = self.take_rank();
                trainer.signal(Signal::STOP);
                // Sometimes shorter than the lease, and sometimes longer.
                self.pause(6);
                trainer.signal(Signal::CONT);
                self.trainers.push((id, trainer));
            }
            Fault::KillAllTrainers => {
                self.trainers.drain(..).for_each(|(_, mut trainer)| trainer.kill())
            }
            Fault::KillWorker => {
                self.worker.role.kill();
                let id = self.new_id("worker");
                self.worker = self.cluster.slow_worker(&id);
            }
            Fault::KillCoordinator | Fault::KillCoordinatorAndRank => {
                let victim =
                    matches!(fault, Fault::KillCoordinatorAndRank).then(|| self.take_rank());
                self.cluster.coordinator.kill();
                victim.into_iter().for_each(|(_, mut trainer)| trainer.kill());
                self.pause(2);
                self.cluster.replace_coordinator();
            }
            Fault::FreezeCoordinator => {
                self.cluster.coordinator.signal(Signal::STOP);
                self.pause(5);
                self.cluster.coordinator.signal(Signal::CONT);
            }
            Fault::CancelAndResume => {
                self.cluster.call(&format!("runs cancel {RUN}"));
                assert_eq!(self.cluster.run().state(), RunState::Cancelled);
                self.pause(1);
                self.cluster.call(&format!("runs resume {RUN} --detach"));
            }
        }
    }

    /// Takes one of the run's ranks out of the list of trainers.
    fn take_rank(&mut self) -> (String, Role) {
        let ranks = self.cluster.until("a group", |run| run.ranks.len() == 2).ranks;
        let rank = ranks.choose(&mut self.rng).unwrap();
        self.trainers.swap_remove(self.trainers.iter().position(|(id, _)| id == rank).unwrap())
    }

    fn pause(&mut self, most_seconds: u64) {
        sleep(Duration::from_millis(self.rng.random_range(0..most_seconds * 1000)));
    }

    fn new_id(&mut self, role: &str) -> String {
        self.started += 1;
        format!("{role}-{}", self.started)
    }
}
