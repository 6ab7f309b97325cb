//! Prometheus metrics, and the HTTP port that shows them.

use std::sync::{Arc, Mutex, PoisonError};

use axum::routing::get;
use http::StatusCode;
use http::header::CONTENT_TYPE;
use prometheus_client::registry::{Metric, Registry};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// A server's metrics. Clones share them.
#[derive(Clone, Debug)]
pub struct Metrics(Arc<Mutex<Registry>>);

impl Default for Metrics {
    fn default() -> Self {
        Self(Arc::new(Mutex::new(Registry::with_prefix("rfmap"))))
    }
}

impl Metrics {
    /// Shows `metric` as `rfmap_NAME`, and hands it back. A counter's name gains `_total`.
    pub fn register<M: Metric + Clone>(&self, name: &str, help: &str, metric: M) -> M {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).register(name, help, metric.clone());
        metric
    }

    /// Every metric, in the text format.
    fn render(&self) -> String {
        let mut text = String::new();
        let registry = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        // Writing to a string cannot fail.
        let _ = prometheus_client::encoding::text::encode(&mut text, &registry);
        text
    }

    /// Answers scrapes, and the HTTP probes that stand in for gRPC ones on a port with TLS.
    pub(crate) async fn serve(self, listener: TcpListener, stop: CancellationToken) {
        let readiness = move || {
            std::future::ready(match stop.is_cancelled() {
                true => (StatusCode::SERVICE_UNAVAILABLE, "draining\n"),
                false => (StatusCode::OK, "ready\n"),
            })
        };
        let scrape = move || std::future::ready(([(CONTENT_TYPE, OPEN_METRICS)], self.render()));
        let router = axum::Router::new()
            .route("/metrics", get(scrape))
            .route("/healthz", get(async || "alive\n"))
            .route("/readyz", get(readiness));
        if let Err(error) = axum::serve(listener, router).await {
            tracing::error!(%error, "the metrics port failed");
        }
    }
}
