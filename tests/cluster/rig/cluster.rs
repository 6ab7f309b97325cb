//! A coordinator with its store, and the members and runs that a test gives it.

use std::process::Command;

use rfmap_proto::v1::coordinator_client::CoordinatorClient;
use rfmap_proto::v1::{ClusterStatus, GetRunRequest, GetStatusRequest, Run, RunState};
use rfmap_rpc::{Channel, Connector};
use rfmap_store::Store;
use tokio::runtime::Runtime;

use super::{Relay, Trained, recipe};
use crate::support::{Role, Sandbox, wait_for};

/// The name of the run that most methods are about.
pub(crate) const RUN: &str = "run";

pub(crate) struct Cluster {
    pub(crate) coordinator: Role,
    pub(crate) sandbox: Sandbox,
    pub(crate) runtime: Runtime,
    host: String,
    lease: String,
}

/// A worker that trainers reach through a relay, which is slow at first.
pub(crate) struct Worker {
    pub(crate) role: Role,
    pub(crate) relay: Relay,
}

impl Cluster {
    /// On loopback and the folder `store`, with a lease that never runs out in a test.
    pub(crate) fn start() -> Self {
        Self::with_lease("127.0.0.1", "1h")
    }

    pub(crate) fn with_lease(host: &str, lease: &str) -> Self {
        Self::custom(Sandbox::new().with_env([("RFMAP_STORE", "store")]), host, lease)
    }

    /// The sandbox's variables must name the store.
    pub(crate) fn custom(sandbox: Sandbox, host: &str, lease: &str) -> Self {
        let unguarded = if host == "127.0.0.1" { "false" } else { "true" };
        let sandbox = sandbox.with_env([
            ("RFMAP_LOG_FORMAT", "json"),
            ("RFMAP_THREADS", "1"),
            ("RFMAP_ALLOW_UNAUTHENTICATED", unguarded),
        ]);
        sandbox.write("recipe.toml", recipe().to_toml());
        let coordinator = sandbox.role(&format!("coordinator --listen {host}:0 --lease {lease}"));
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .enable_all()
            .build()
            .unwrap();
        Self { coordinator, sandbox, runtime, host: host.into(), lease: lease.into() }
    }

    /// Starts a coordinator at the address of the one that has ended.
    pub(crate) fn replace_coordinator(&mut self) {
        let line =
            format!("coordinator --listen {} --lease {}", self.coordinator.address(), self.lease);
        self.coordinator = self.sandbox.role(&line);
    }

    pub(crate) fn slow_worker(&self, id: &str) -> Worker {
        let relay = Relay::new(&self.runtime, &self.host);
        relay.set_slow(true);
        let role = self.worker(id, &format!("--advertise {}", relay.address));
        relay.lead_to(role.address());
        Worker { role, relay }
    }

    pub(crate) fn worker(&self, id: &str, flags: &str) -> Role {
        self.admit(id, &mut self.member("worker", id, flags))
    }

    pub(crate) fn trainer(&self, id: &str) -> Role {
        self.trainer_with(id, "")
    }

    pub(crate) fn trainer_with(&self, id: &str, flags: &str) -> Role {
        self.admit(
            id,
            &mut self.member(
                "trainer",
                id,
                &format!("--device cpu --advertise {} {flags}", self.host),
            ),
        )
    }

    pub(crate) fn member(&self, role: &str, id: &str, flags: &str) -> Command {
        self.sandbox
            .command(&format!("{role} --coordinator {} --id {id} {flags}", self.coordinator.url))
    }

    /// Starts a member, and waits until it has registered.
    pub(crate) fn admit(&self, id: &str, command: &mut Command) -> Role {
        let mut role = Role::start(command);
        let is_listed = || self.status().members.iter().any(|member| member.id == id);
        role.wait_for("registering", |_| is_listed().then_some(()));
        role
    }

    /// Queues [`RUN`] with the test recipe.
    pub(crate) fn submit(&self, flags: &str) {
        self.call(&format!("train recipe.toml --name {RUN} --detach {flags}"));
    }

    /// Runs a client's command against the coordinator.
    #[track_caller]
    pub(crate) fn call(&self, line: &str) {
        let mut command =
            self.sandbox.command(&format!("{line} --coordinator {}", self.coordinator.url));
        crate::support::Outcome::of(command.env_remove("RFMAP_STORE")).success();
    }

    pub(crate) fn channel(&self) -> Channel {
        let _inside = self.runtime.enter();
        Connector::default().channel(&self.coordinator.url).unwrap()
    }

    pub(crate) fn status(&self) -> ClusterStatus {
        let mut client = CoordinatorClient::new(self.channel());
        self.runtime.block_on(client.get_status(GetStatusRequest {})).unwrap().into_inner()
    }

    pub(crate) fn run_named(&self, name: &str) -> Run {
        let mut client = CoordinatorClient::new(self.channel());
        self.runtime
            .block_on(client.get_run(GetRunRequest { name: name.into() }))
            .unwrap()
            .into_inner()
    }

    pub(crate) fn run(&self) -> Run {
        self.run_named(RUN)
    }

    pub(crate) fn step(&self) -> u64 {
        self.run().progress.unwrap().step
    }

    /// Waits until [`RUN`] meets `condition`, and fails at once if it succeeds or fails first.
    #[track_caller]
    pub(crate) fn until(&self, what: &str, condition: impl Fn(&Run) -> bool) -> Run {
        wait_for(what, || {
            let run = self.run();
            let is_over = matches!(run.state(), RunState::Succeeded | RunState::Failed);
            assert!(condition(&run) || !is_over, "{:?} before {what}: {}", run.state(), run.reason);
            condition(&run).then_some(run)
        })
    }

    #[track_caller]
    pub(crate) fn until_state(&self, state: RunState) -> Run {
        self.until(&format!("{state:?}"), |run| run.state() == state)
    }

    /// Waits until these trainers, in this order of rank, have taken some steps together.
    #[track_caller]
    pub(crate) fn until_training_on(&self, ranks: &[&str]) -> Run {
        let formed = self.until(&format!("the ranks {ranks:?}"), |run| run.ranks == ranks);
        let goal = formed.progress.unwrap().step + 5;
        self.until("more steps", |run| {
            let progress = run.progress.unwrap();
            run.ranks == ranks && progress.samples_per_second > 0.0 && progress.step >= goal
        })
    }

    /// Lets the run go at full speed to its end, and returns its last checkpoint.
    #[track_caller]
    pub(crate) fn finish(&self, worker: &Worker) -> Trained {
        worker.relay.set_slow(false);
        let run = self.until_state(RunState::Succeeded);
        assert_eq!(run.checkpoint_step, run.total_steps);
        self.trained(RUN)
    }

    /// The newest checkpoint of a run in the folder `store`.
    pub(crate) fn trained(&self, run: &str) -> Trained {
        let checkpoint =
            self.runtime.block_on(self.store().latest_checkpoint(&run.parse().unwrap()));
        let checkpoint = checkpoint.unwrap().expect("the run has a checkpoint");
        Trained { weights: checkpoint.weights, optimizer: checkpoint.optimizer }
    }

    pub(crate) fn checkpoints(&self) -> Vec<rfmap_store::CheckpointInfo> {
        self.runtime.block_on(self.store().checkpoints(&RUN.parse().unwrap())).unwrap()
    }

    fn store(&self) -> Store {
        Store::open(self.sandbox.path("store").to_str().unwrap()).unwrap()
    }
}
