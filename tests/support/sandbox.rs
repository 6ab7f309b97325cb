//! A temporary folder that is the home and the working folder of the commands run in it.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use super::{Outcome, Process, Role, TINY_RECIPE, python, repository, rfmap};

/// Its methods take the arguments of `rfmap` as one line, split at white space.
pub(crate) struct Sandbox {
    folder: TempDir,
    variables: Vec<(String, String)>,
}

impl Sandbox {
    pub(crate) fn new() -> Self {
        let sandbox = Self { folder: tempfile::tempdir().unwrap(), variables: Vec::new() };
        sandbox.write("tiny.toml", TINY_RECIPE);
        sandbox
    }

    /// Sets variables for every later command.
    pub(crate) fn with_env<'a>(
        mut self,
        variables: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) -> Self {
        self.variables
            .extend(variables.into_iter().map(|(name, value)| (name.into(), value.into())));
        self
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    #[track_caller]
    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub(crate) fn command(&self, line: &str) -> Command {
        let mut command = rfmap();
        self.enter(&mut command).args(line.split_whitespace());
        command
    }

    /// Runs a command to its end.
    #[track_caller]
    pub(crate) fn run(&self, line: &str) -> Outcome {
        Outcome::of(&mut self.command(line))
    }

    /// Runs a command that must succeed.
    #[track_caller]
    pub(crate) fn ok(&self, line: &str) -> Outcome {
        self.run(line).success()
    }

    /// Runs a command that must succeed, with `--json`, and parses what it prints.
    #[track_caller]
    pub(crate) fn json(&self, line: &str) -> serde_json::Value {
        self.ok(&format!("{line} --json")).json()
    }

    pub(crate) fn spawn(&self, line: &str) -> Process {
        Process::spawn(&mut self.command(line))
    }

    /// Starts a role on a free port, and waits until it serves.
    #[track_caller]
    pub(crate) fn role(&self, line: &str) -> Role {
        Role::start(&mut self.command(line))
    }

    /// Runs a Python script that must succeed. The line starts with its path in the repository.
    #[track_caller]
    pub(crate) fn python(&self, line: &str) -> Outcome {
        let mut words = line.split_whitespace();
        let script = repository(words.next().unwrap());
        Outcome::of(self.enter(&mut python()).arg(script).args(words)).success()
    }

    fn enter<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        command
            .current_dir(&self.folder)
            .env("HOME", self.folder.path())
            .envs(self.variables.clone())
    }
}
