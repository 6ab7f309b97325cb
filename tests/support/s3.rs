//! A real S3 server process, on loopback.

use super::{Process, http, python};

const BUCKET: &str = "rfmap-tests";

/// A moto server with one empty bucket. Stop its process to make an outage.
pub(crate) struct S3 {
    pub(crate) process: Process,
    /// As in `http://127.0.0.1:PORT`.
    pub(crate) endpoint: String,
}

impl S3 {
    pub(crate) fn start() -> Self {
        let mut command = python();
        command.args(["-m", "moto.server", "-H", "127.0.0.1", "-p", "0"]);
        let mut process = Process::spawn(command.env("AWS_EC2_METADATA_DISABLED", "true"));
        let endpoint = process.wait_for("the S3 server's address", |process| {
            let log = process.log();
            Some(log.split_once("Running on ")?.1.split_once('\n')?.0.trim().to_owned())
        });
        let (status, answer) = http("PUT", &format!("{endpoint}/{BUCKET}"));
        assert_eq!(status, 200, "{answer}");
        Self { process, endpoint }
    }

    /// The `--store` of a prefix in the bucket.
    pub(crate) fn url(&self, prefix: &str) -> String {
        format!("s3://{BUCKET}/{prefix}")
    }

    /// The endpoint and dummy keys. With no keys, a client would ask a metadata service for some.
    pub(crate) fn env(&self) -> [(&str, &str); 4] {
        [
            ("AWS_ENDPOINT_URL", &self.endpoint),
            ("AWS_ACCESS_KEY_ID", "dummy"),
            ("AWS_SECRET_ACCESS_KEY", "dummy-secret"),
            ("AWS_REGION", "us-east-1"),
        ]
    }

    /// Every key in the bucket.
    pub(crate) fn keys(&self) -> Vec<String> {
        let (status, listing) = http("GET", &format!("{}/{BUCKET}?list-type=2", self.endpoint));
        assert_eq!(status, 200, "{listing}");
        listing
            .split("<Key>")
            .filter_map(|rest| Some(rest.split_once("</Key>")?.0.to_owned()))
            .collect()
    }
}
