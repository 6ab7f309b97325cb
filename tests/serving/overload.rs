//! More work than a server can take.

use rfmap_rpc::retry_hint;
use tonic::Code;
use tonic_health::pb::health_check_response::ServingStatus;

use crate::client::*;
use crate::support::{Sandbox, wait_until};

#[tokio::test(flavor = "multi_thread")]
async fn a_full_queue_refuses_with_a_hint_while_the_rest_goes_on() {
    let sandbox = Sandbox::new();
    let server = serve(&sandbox, "--max-waiting 1");
    let (_running, waiting) = (start_long(&server, 1), start_long(&server, 2));

    let status = complete(&server, long()).await.unwrap_err();
    assert_eq!(status.code(), Code::ResourceExhausted);
    assert!(
        retry_hint(&status).is_some() && status.metadata().contains_key("grpc-retry-pushback-ms")
    );
    let results = stream(&server, vec![long(), quick("")]).await;
    assert!(results[0].as_ref().unwrap_err().retry_after_s.is_some() && results[1].is_ok());
    assert_eq!(count(&server, "rfmap_refusals_total{reason=\"queue\"}"), 2);
    assert_eq!(health(channel(&server), "").await.unwrap(), ServingStatus::Serving);

    drop(waiting);
    wait_until("the place to be given up", || admitted(&server, "long") == 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn large_requests_and_uploads_keep_to_the_memory_budget() {
    let sandbox = Sandbox::new();
    let server = serve(&sandbox, "--max-held-mib 4");
    let _running = start_long(&server, 1);
    let upload =
        rfmap_proto::v1::CompleteRequest { spectral_shapes: vec![0; 16 << 20].into(), ..quick("") };
    for request in [long(), upload] {
        let status = complete(&server, request).await.unwrap_err();
        assert!(
            status.code() == Code::ResourceExhausted && retry_hint(&status).is_some(),
            "{status:?}"
        );
    }
    assert_eq!(count(&server, "rfmap_refusals_total{reason=\"memory\"}"), 2);
    assert_eq!(
        ended(&server, "nasdac", "refused"),
        0,
        "the upload was cut short, and never decoded"
    );
    complete(&server, quick("")).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn one_stream_is_held_back_and_never_refused() {
    let sandbox = Sandbox::new();
    let server = serve(&sandbox, "--max-running 1 --max-waiting 2");
    assert!(stream(&server, vec![quick(""); 100]).await.iter().all(Result::is_ok));
}
