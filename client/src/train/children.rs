//! The worker and trainer processes of a run on this machine.

use std::env;
use std::ffi::OsString;
use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use futures::future::select_all;
use rustix::process::{Pid, Signal, kill_process};
use tokio::process::{Child, ChildStdin, Command};

/// A process that dies this many times in a row, each within `SETTLED` of its start, stays dead.
const MAX_QUICK_DEATHS: u32 = 5;
const SETTLED: Duration = Duration::from_secs(60);

/// Processes that end when this is dropped, or when their parent dies.
pub(crate) struct Children {
    processes: Vec<Process>,
    variables: Vec<(&'static str, OsString)>,
}

struct Process {
    label: String,
    command: Command,
    child: Child,
    /// The child exits when this closes. `Child::wait` would close it, so it is kept apart.
    lifeline: Option<ChildStdin>,
    started: Instant,
    quick_deaths: u32,
}

impl Children {
    /// No processes yet. Each will get these variables, which is how a secret is passed.
    pub(crate) fn with_env(variables: Vec<(&'static str, OsString)>) -> Self {
        Self { processes: Vec::new(), variables }
    }

    /// Starts `rfmap ROLE`, with `flags`, as a member of the cluster at `coordinator`.
    pub(crate) fn start(
        &mut self,
        role: &str,
        coordinator: &str,
        flags: &[(&str, String)],
    ) -> Result<()> {
        let mut command = Command::new(env::current_exe()?);
        command.args([
            role,
            "--coordinator",
            coordinator,
            "--listen",
            "127.0.0.1:0",
            "--exit-with-stdin",
        ]);
        command.args(flags.iter().map(|(flag, value)| format!("--{flag}={value}")));
        command.args(log_flags());
        // The ports, certificates and tokens in the environment are meant for other processes.
        for (name, _) in env::vars_os() {
            if name
                .to_str()
                .is_some_and(|name| name.starts_with("RFMAP_") && !name.starts_with("RFMAP_LOG_"))
            {
                command.env_remove(name);
            }
        }
        command.env("RFMAP_LOG_LEVEL", env::var_os("RFMAP_LOG_LEVEL").unwrap_or("warn".into()));
        command.envs(self.variables.iter().cloned());
        // Out of the terminal's process group, so that Ctrl-C stops them in the order chosen here.
        command.process_group(0).stdin(Stdio::piped()).stdout(Stdio::null()).kill_on_drop(true);
        let mut child = command.spawn().with_context(|| format!("cannot start a {role}"))?;
        let (label, lifeline) = (role.to_owned(), child.stdin.take());
        self.processes.push(Process {
            label,
            command,
            child,
            lifeline,
            started: Instant::now(),
            quick_deaths: 0,
        });
        Ok(())
    }

    /// Replaces each process that is killed. Returns only when one fails by itself, or keeps dying.
    pub(crate) async fn supervise<T>(&mut self) -> Result<T> {
        loop {
            let exits = self.processes.iter_mut().map(|process| Box::pin(process.child.wait()));
            let (status, index, others) = select_all(exits).await;
            drop(others);
            let (status, process) = (status?, &mut self.processes[index]);
            let was_quick = process.started.elapsed() < SETTLED;
            process.quick_deaths = if was_quick { process.quick_deaths + 1 } else { 0 };
            let label = &process.label;
            if status.code().is_some_and(|code| code != 0)
                || process.quick_deaths == MAX_QUICK_DEATHS
            {
                bail!("a local {label} failed ({status})");
            }
            tracing::warn!("a local {label} ended ({status}); starting another");
            process.child =
                process.command.spawn().with_context(|| format!("cannot start a {label}"))?;
            process.lifeline = process.child.stdin.take();
            process.started = Instant::now();
        }
    }

    pub(crate) async fn kill(mut self) {
        for process in &mut self.processes {
            // It fails only for a process that has gone already.
            let _ = process.child.kill().await;
        }
    }

    /// Sends SIGTERM, and kills those that are still there after `grace`.
    pub(crate) async fn stop(mut self, grace: Duration) {
        let pids = self
            .processes
            .iter()
            .filter_map(|process| Pid::from_raw(process.child.id()?.try_into().ok()?));
        for pid in pids {
            let _ = kill_process(pid, Signal::TERM);
        }
        let deadline = tokio::time::Instant::now() + grace;
        for Process { label, child, .. } in &mut self.processes {
            if tokio::time::timeout_at(deadline, child.wait()).await.is_err() {
                tracing::warn!(
                    "a local {label} did not stop in {} s, and is killed",
                    grace.as_secs()
                );
                let _ = child.kill().await;
            }
        }
    }
}

/// This process's own logging flags, since its children write to the same place.
fn log_flags() -> Vec<OsString> {
    let mut words = env::args_os();
    let mut flags = Vec::new();
    while let Some(word) = words.next() {
        if let Some(flag) = word.to_str().filter(|word| word.starts_with("--log-")) {
            let value = if flag.contains('=') { None } else { words.next() };
            flags.extend(std::iter::once(word).chain(value));
        }
    }
    flags
}
