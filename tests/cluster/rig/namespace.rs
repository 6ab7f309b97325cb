//! Private networks and mounts, made with `unshare` and `ip`. The host's are never touched.

use std::env;
use std::process::Command;

use crate::support::{Outcome, Process};

const INSIDE: &str = "RFMAP_TEST_IN_NAMESPACES";

/// A second machine, at the other end of a virtual cable.
pub(crate) struct Island(Process);

/// Runs the calling test again in its own network and mount namespaces, and `body` there.
pub(crate) fn in_namespaces(body: impl FnOnce()) {
    if env::var_os(INSIDE).is_some() {
        system("ip link set lo up");
        return body();
    }
    let test = std::thread::current().name().unwrap().to_owned();
    let user = if rustix::process::geteuid().is_root() { "" } else { "--map-root-user" };
    let unshare = format!("unshare --net --mount {user}");
    system(&format!("{unshare} true"));
    let mut again = command(&unshare);
    again.arg(env::current_exe().unwrap()).args(["--exact", &test]).env(INSIDE, "1");
    let outcome = Outcome::of(&mut again).success();
    assert!(outcome.stdout.contains("1 passed"), "{test} did not run:\n{}", outcome.stdout);
}

/// Runs a system command that must succeed.
#[track_caller]
pub(crate) fn system(line: &str) {
    let need = "this test needs util-linux, iproute2, and root or user namespaces";
    let output = command(line).output().unwrap_or_else(|error| panic!("`{line}`: {error}; {need}"));
    assert!(
        output.status.success(),
        "`{line}`: {}; {need}",
        String::from_utf8_lossy(&output.stderr)
    );
}

impl Island {
    /// This side's address, and the island's.
    pub(crate) const MAINLAND: &str = "10.77.0.1";
    pub(crate) const HOST: &str = "10.77.0.2";

    /// Call it inside [`in_namespaces`].
    pub(crate) fn new() -> Self {
        assert!(env::var_os(INSIDE).is_some(), "an island would change the host's network");
        let mut holder = Process::spawn(&mut command("unshare --net sleep 1000"));
        let network =
            |process: &str| std::fs::read_link(format!("/proc/{process}/ns/net")).unwrap();
        holder.wait_for("its namespace", |holder| {
            (network(&holder.id().to_string()) != network("self")).then_some(())
        });
        system(&format!("ip link add cable type veth peer name plug netns {}", holder.id()));
        system(&format!("ip address add {}/24 dev cable", Self::MAINLAND));
        system("ip link set cable up");
        let island = Self(holder);
        island.system(&format!("ip address add {}/24 dev plug", Self::HOST));
        island.system("ip link set lo up");
        island.set_connected(true);
        island
    }

    /// While it is not connected, packets vanish both ways and no connection is reset.
    pub(crate) fn set_connected(&self, is_connected: bool) {
        self.system(&format!("ip link set plug {}", if is_connected { "up" } else { "down" }));
    }

    /// The same command, to run on the island.
    pub(crate) fn host(&self, inner: &Command) -> Command {
        let mut outer = command(&self.enter());
        outer.arg(inner.get_program()).args(inner.get_args());
        outer.current_dir(inner.get_current_dir().unwrap());
        outer.envs(inner.get_envs().filter_map(|(name, value)| Some((name, value?))));
        outer
    }

    fn system(&self, line: &str) {
        system(&format!("{} {line}", self.enter()));
    }

    fn enter(&self) -> String {
        format!("nsenter --net --target {}", self.0.id())
    }
}

fn command(line: &str) -> Command {
    let mut words = line.split_whitespace();
    let mut command = Command::new(words.next().unwrap());
    command
        .env_clear()
        .env("PATH", format!("{}:/usr/sbin:/sbin", env::var("PATH").unwrap_or_default()));
    command.args(words);
    command
}
