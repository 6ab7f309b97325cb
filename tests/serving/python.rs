//! The API from another language, with stock `grpcio`.

use crate::client::*;
use crate::support::Sandbox;
use crate::tls::{SERVER_TLS, token, write_credentials};

/// The values of a `.npy` file whose numbers have `N` bytes.
fn values<const N: usize>(file: &[u8], read: impl Fn([u8; N]) -> f64) -> Vec<f64> {
    let start = 10 + usize::from(u16::from_le_bytes([file[8], file[9]]));
    file[start..].as_chunks().0.iter().copied().map(read).collect()
}

#[test]
fn the_example_gets_the_map_that_the_command_does() {
    let token = token("complete");
    let sandbox =
        Sandbox::new().with_env([("RFMAP_TOKEN", token.as_str()), ("RFMAP_TLS_CA", "ca.pem")]);
    write_credentials(&sandbox);
    let server = serve(&sandbox, &format!("{SERVER_TLS} --tokens-file tokens"));
    write_readings(&sandbox, "a.csv", 1);
    sandbox.python(&format!("examples/complete.py {} a.csv python.npy", server.address()));
    sandbox
        .ok(&format!("complete a.csv --unit mw --cell 1 --out rust.npy --server {}", server.url));

    let python = values(&sandbox.read("python.npy"), f64::from_le_bytes);
    let rust = values(&sandbox.read("rust.npy"), |bytes| f32::from_le_bytes(bytes).into());
    assert_eq!([python.len(), rust.len()], [SIDE * SIDE * 8; 2]);
    assert!(
        python.iter().zip(rust).all(|(python, rust)| (python - rust).abs() <= 1e-4 * rust + 1e-30)
    );
}

#[test]
fn a_stock_client_sends_and_receives_more_than_four_mebibytes() {
    let sandbox = Sandbox::new();
    let server = serve(&sandbox, "");
    sandbox.python(&format!("tests/serving/stock_client.py {}", server.address()));
    assert_eq!((ended(&server, "nasdac", "ok"), ended(&server, "tps", "invalid")), (1, 1));
}
