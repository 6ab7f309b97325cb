//! What a worker shows to Prometheus, read from its service at each scrape.

use std::fmt;

use prometheus_client::encoding::{EncodeMetric, MetricEncoder};
use prometheus_client::metrics::MetricType;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use rfmap_rpc::Metrics;

use crate::flight::SampleService;

pub(crate) fn register(metrics: &Metrics, service: &SampleService) {
    let sent = Live(service.clone(), |service| ConstCounter::new(service.samples_sent()));
    let open = Live(service.clone(), |service| ConstGauge::new(service.open_streams() as i64));
    metrics.register("worker_samples", "Samples drawn and sent", sent);
    metrics.register("worker_streams", "Flight streams that are open", open);
}

struct Live<M>(SampleService, fn(&SampleService) -> M);

impl<M: EncodeMetric> EncodeMetric for Live<M> {
    fn encode(&self, encoder: MetricEncoder) -> fmt::Result {
        self.1(&self.0).encode(encoder)
    }

    fn metric_type(&self) -> MetricType {
        self.1(&self.0).metric_type()
    }
}

impl<M> Clone for Live<M> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), self.1)
    }
}

impl<M> fmt::Debug for Live<M> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Live")
    }
}
