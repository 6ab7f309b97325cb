//! The command line against servers that are busy, dying or absent.

use crate::client::*;
use crate::support::{Sandbox, Signal, wait_until};

/// Writes `count` files, and gives the command that completes them into `maps`.
fn many_files(sandbox: &Sandbox, count: u64) -> String {
    let names: Vec<_> = (0..count).map(|seed| format!("{seed}.csv")).collect();
    let flags: Vec<_> =
        (0..).zip(&names).map(|(seed, name)| write_readings(sandbox, name, seed)).collect();
    // Fine cells make the maps last long enough for a fault to find some in progress.
    let flags = flags[0].replace("--cell 1", "--cell 0.25");
    format!("complete {} --method dowjons --out-dir maps --format npy {flags}", names.join(" "))
}

fn maps(sandbox: &Sandbox) -> usize {
    sandbox.path("maps").read_dir().unwrap().count()
}

#[test]
fn refused_requests_are_sent_again() {
    let sandbox = Sandbox::new();
    let server = serve(&sandbox, "--max-running 1 --max-waiting 0");
    sandbox.ok(&format!("{} --server {}", many_files(&sandbox, 8), server.url));
    assert_eq!((maps(&sandbox), ended(&server, "dowjons", "ok")), (8, 8));
    assert!(ended(&server, "dowjons", "refused") > 0);
}

#[test]
fn killing_one_of_two_replicas_loses_no_request() {
    let sandbox = Sandbox::new();
    let (mut doomed, survivor) =
        (serve(&sandbox, "--max-running 1"), serve(&sandbox, "--max-running 1"));
    let servers = format!("--server {},{}", doomed.url, survivor.url);
    let mut command =
        sandbox.spawn(&format!("{} {servers} --log-level info", many_files(&sandbox, 24)));
    wait_until("both replicas to answer", || {
        [&doomed, &survivor].iter().all(|server| ended(server, "dowjons", "ok") > 0)
    });
    doomed.kill();
    command.wait().failure(0, "trying again");
    assert_eq!(maps(&sandbox), 24);
}

#[test]
fn a_restart_of_the_only_replica_loses_no_request() {
    let sandbox = Sandbox::new();
    // With a short queue, its drain leaves most of the requests for its successor.
    let mut first = serve(&sandbox, "--max-running 1 --max-waiting 1");
    let mut command =
        sandbox.spawn(&format!("{} --server {}", many_files(&sandbox, 12), first.url));
    wait_until("an answer", || ended(&first, "dowjons", "ok") > 0);
    first.signal(Signal::TERM);
    first.wait().success();
    let second = serve(&sandbox, &format!("--listen {}", first.address()));
    command.wait().success();
    assert_eq!(maps(&sandbox), 12);
    assert!(ended(&second, "dowjons", "ok") > 0);
}

#[test]
fn a_server_that_is_not_there_is_named() {
    let sandbox = Sandbox::new();
    // Bound and not listening, so that it refuses connections and nobody else can take the port.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let address = socket.local_addr().unwrap().to_string();
    let command = format!("complete a.csv --out a.npy {}", write_readings(&sandbox, "a.csv", 1));
    sandbox
        .run(&format!("{command} --server {address} --retry-for 300ms"))
        .failure(1, &address)
        .failure(1, "refused");
    sandbox.run(&format!("{command} --server ftp://{address}")).failure(2, "not an address");
    sandbox
        .run(&format!("{command} --server {address} --model ./mine.safetensors"))
        .failure(2, "publish");
    assert!(!sandbox.path("a.npy").exists());
}
