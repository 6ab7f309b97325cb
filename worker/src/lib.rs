//! The worker: streams simulated training samples over Arrow Flight.

mod flight;

use arrow_flight::flight_service_server::FlightServiceServer;
use rfmap_member::Refused;
use rfmap_proto::v1::{Directive, Heartbeat, Role};
use rfmap_rpc::{Channel, Scope, Server};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use crate::flight::SampleService;

/// Adds the Flight service and its metrics to `server`.
pub fn mount(server: &mut Server) {
    let samples = SampleService::new(server.metrics());
    server.add(FlightServiceServer::new(samples), |_| Scope::Cluster);
}

/// Offers the Flight service at `url` to the coordinator's trainers, until `shutdown`. With no `id`
/// it makes one up.
pub async fn attend(
    coordinator: Channel,
    id: Option<String>,
    url: String,
    shutdown: CancellationToken,
) -> Result<(), Refused> {
    let id = id.unwrap_or_else(|| rfmap_member::new_id("worker"));
    let (heartbeat, heartbeats) = watch::channel(Heartbeat {
        id,
        role: Role::Worker.into(),
        address: url,
        ..Heartbeat::default()
    });
    let leave = async move {
        shutdown.cancelled().await;
        heartbeat.send_modify(|heartbeat| heartbeat.leaving = true);
        Ok(())
    };
    let attendance =
        rfmap_member::attend(coordinator, heartbeats, watch::Sender::new(Directive::default()));
    tokio::try_join!(attendance, leave).map(drop)
}
