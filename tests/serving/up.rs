//! Every role behind one address.

use crate::client::write_readings;
use crate::support::{Sandbox, Signal, wait_until};
use crate::tls::{CLIENT_TLS, SERVER_TLS, token, write_credentials};

#[test]
fn one_secured_address_trains_a_model_and_then_serves_it() {
    let sandbox = Sandbox::new();
    write_credentials(&sandbox);
    let security = format!("{SERVER_TLS} --tls-client-ca ca.pem --tokens-file tokens {CLIENT_TLS}");
    let mut up = sandbox.role(&format!("up --threads 1 --store store {security}"));
    let credentials = |scope| format!("{} {CLIENT_TLS} --token {}", up.url, token(scope));

    let train = "train tiny.toml --name mine --coordinator";
    sandbox.run(&format!("{train} {}", credentials("complete"))).failure(1, "scope");
    sandbox.ok(&format!("{train} {}", credentials("train")));
    sandbox.ok("models publish mine --store store");
    let flags = write_readings(&sandbox, "a.csv", 1);
    sandbox.ok(&format!(
        "complete a.csv --out a.npy --model mine {flags} --server {}",
        credentials("complete")
    ));
    assert_eq!(up.metric("rfmap_loaded_models{name=\"mine\",version=\"1\"}"), Some(1.0));

    up.signal(Signal::TERM);
    let log = up.wait().success().stderr;
    assert!(!log.contains("drain timeout"), "{log}");
}

#[test]
fn stopping_it_leaves_a_checkpoint_to_resume_from() {
    let sandbox = Sandbox::new();
    let mut up = sandbox.role("up --threads 1 --store store");
    let cluster = format!("--coordinator {}", up.url);
    sandbox.ok(&format!("train tiny.toml --name mine --steps 1000000 --detach {cluster}"));
    wait_until("a step", || {
        sandbox.json(&format!("runs show mine {cluster}"))["step"].as_u64() > Some(0)
    });
    up.signal(Signal::TERM);
    up.wait().success();
    assert!(sandbox.json("runs show mine --store store")["checkpoint_step"].as_u64() > Some(0));
}
