//! Runs and models on a real S3 server.

use crate::support::S3;
use crate::{exported, sandbox};

#[test]
fn a_run_on_s3_resumes_and_ends_as_one_in_a_folder_does() {
    let mut s3 = S3::start();
    let sandbox = sandbox().with_env(s3.env());
    let bucket = format!("--store {}", s3.url("team/maps"));
    for store in [bucket.as_str(), "--store folder"] {
        sandbox.ok(&format!("train tiny.toml --steps 6 --checkpoint-every 1 {store}"));
        sandbox.run(&format!("train tiny.toml --steps 12 {store}")).failure(0, "at step 6");
    }
    sandbox.ok(&format!("models publish tiny --name office {bucket}"));
    assert!(
        exported(&sandbox, &format!("office {bucket}"))
            == exported(&sandbox, "tiny --store folder")
    );

    let keys = s3.keys();
    assert!(keys.iter().all(|key| key.starts_with("team/maps/")), "{keys:?}");
    let kept =
        sandbox.json(&format!("runs show tiny {bucket}"))["checkpoints"].as_array().unwrap().len();
    assert!((3..=4).contains(&kept));
    assert_eq!(keys.iter().filter(|key| key.contains("/data/")).count(), 2 * kept, "{keys:?}");

    sandbox
        .run("train tiny.toml --store s3://no-such-bucket --store-patience 0s")
        .failure(1, "NoSuchBucket");
    s3.process.kill();
    let down = sandbox
        .run(&format!("runs list --store-patience 1s {bucket}"))
        .failure(1, "failed to list runs");
    assert!(!down.stderr.contains("dummy-secret"));
}
