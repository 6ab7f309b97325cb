//! Processes that end with their test.

use std::fs;
use std::ops::{Deref, DerefMut};
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::NamedTempFile;

use super::{http, wait_for, wait_until};

/// A running process. It is killed when dropped, and its log is shown if the test is failing.
pub(crate) struct Process {
    label: String,
    child: Child,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

/// A role that is serving.
pub(crate) struct Role {
    pub(crate) process: Process,
    /// As in `http://127.0.0.1:PORT`.
    pub(crate) url: String,
    pub(crate) metrics_url: String,
}

/// How a process ended, and what it printed.
#[derive(Debug)]
pub(crate) struct Outcome {
    /// `None` if a signal ended it.
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Process {
    pub(crate) fn spawn(command: &mut Command) -> Self {
        let (stdout, stderr) = (NamedTempFile::new().unwrap(), NamedTempFile::new().unwrap());
        let label: Vec<_> = command.get_args().map(|arg| arg.to_string_lossy()).collect();
        let label = label.join(" ");
        command.stdout(stdout.as_file().try_clone().unwrap());
        command.stderr(stderr.as_file().try_clone().unwrap());
        let child = command.stdin(Stdio::null()).spawn().unwrap();
        Self { label, child, stdout, stderr }
    }

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    /// Its standard error so far.
    pub(crate) fn log(&self) -> String {
        read(&self.stderr)
    }

    #[track_caller]
    pub(crate) fn wait_for_log(&mut self, text: &str) {
        self.wait_for(&format!("{text:?}"), |process| process.log().contains(text).then_some(()));
    }

    /// Polls until `probe` finds something, and fails at once if the process ends first.
    #[track_caller]
    pub(crate) fn wait_for<T>(
        &mut self,
        what: &str,
        mut probe: impl FnMut(&Self) -> Option<T>,
    ) -> T {
        wait_for(what, || {
            let was_running = self.is_running();
            let found = probe(self);
            assert!(found.is_some() || was_running, "`{}` ended before {what}", self.label);
            found
        })
    }

    pub(crate) fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    #[track_caller]
    pub(crate) fn signal(&mut self, signal: Signal) {
        assert!(self.is_running(), "`{}` ended before its signal", self.label);
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Sends SIGKILL, and waits until it has gone.
    #[track_caller]
    pub(crate) fn kill(&mut self) {
        self.signal(Signal::KILL);
        self.wait();
    }

    #[track_caller]
    pub(crate) fn wait(&mut self) -> Outcome {
        wait_until(&format!("the end of `{}`", self.label), || !self.is_running());
        let code = self.child.wait().unwrap().code();
        Outcome { code, stdout: read(&self.stdout), stderr: self.log() }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("---- the log of `{}` ----\n{}", self.label, self.log());
        }
    }
}

impl Role {
    /// Starts a role on free loopback ports, unless `command` names its own, and waits until it serves.
    #[track_caller]
    pub(crate) fn start(command: &mut Command) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("address");
        for flag in ["--listen", "--metrics-listen"] {
            if !command.get_args().any(|arg| arg == flag) {
                command.args([flag, "127.0.0.1:0"]);
            }
        }
        let mut process = Process::spawn(command.arg("--address-file").arg(&file));
        let addresses = process.wait_for("its address", |_| fs::read_to_string(&file).ok());
        let mut lines = addresses.lines().map(str::to_owned);
        Self { process, url: lines.next().unwrap(), metrics_url: lines.next().unwrap() }
    }

    /// As in `127.0.0.1:PORT`.
    pub(crate) fn address(&self) -> &str {
        self.url.split_once("://").unwrap().1
    }

    /// Its Prometheus page.
    pub(crate) fn metrics(&self) -> String {
        let (status, page) =
            http("GET", &format!("{}/metrics", self.metrics_url.trim_end_matches("/metrics")));
        assert_eq!(status, 200, "{page}");
        page
    }

    /// The sum of the series that start with `prefix`, if there are any.
    pub(crate) fn metric(&self, prefix: &str) -> Option<f64> {
        let page = self.metrics();
        let series = page.lines().filter(|line| line.starts_with(prefix));
        series
            .map(|line| line.rsplit(' ').next().unwrap().parse::<f64>().unwrap())
            .reduce(|a, b| a + b)
    }
}

impl Deref for Role {
    type Target = Process;

    fn deref(&self) -> &Process {
        &self.process
    }
}

impl DerefMut for Role {
    fn deref_mut(&mut self) -> &mut Process {
        &mut self.process
    }
}

impl Outcome {
    /// Runs a command to its end.
    #[track_caller]
    pub(crate) fn of(command: &mut Command) -> Self {
        Process::spawn(command).wait()
    }

    /// Asserts exit status 0.
    #[track_caller]
    pub(crate) fn success(self) -> Self {
        self.failure(0, "")
    }

    /// Asserts this exit status, and that standard error holds `text`.
    #[track_caller]
    pub(crate) fn failure(self, code: i32, text: &str) -> Self {
        assert_eq!(self.code, Some(code), "{}{}", self.stdout, self.stderr);
        assert!(self.stderr.contains(text), "{text:?} is not in:\n{}", self.stderr);
        self
    }

    /// Standard output, parsed.
    #[track_caller]
    pub(crate) fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error} in {self:?}"))
    }
}

fn read(file: &NamedTempFile) -> String {
    String::from_utf8_lossy(&fs::read(file).unwrap()).into_owned()
}
