//! `rfmap coordinator`.

use std::time::Duration;

use rfmap_coordinator::{Config, Coordinator, scope_of};
use rfmap_rpc::{ListenArgs, Server, shutdown_signal};
use tokio_util::sync::CancellationToken;

use crate::flags::StoreArgs;

const PORT: u16 = 7410;
const SHORTEST_LEASE: Duration = Duration::from_millis(500);

const EXAMPLES: &str = "\
Examples:
  rfmap coordinator --store ./store
  rfmap coordinator --store s3://maps/rfmap --listen 0.0.0.0:7410 --tokens-file tokens";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// Evict a member that has been silent for this long
    #[arg(long, env = "RFMAP_LEASE", value_name = "TIME", default_value = "10s")]
    #[arg(value_parser = lease)]
    lease: Duration,
    #[command(flatten)]
    store: StoreArgs,
    #[command(flatten)]
    listen: ListenArgs,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    let shutdown = shutdown_signal();
    let mut server = Server::bind(&args.listen, PORT).await?;
    let config = Config { lease: args.lease, only: None, metrics: server.metrics().clone() };
    let Some(started) =
        shutdown.run_until_cancelled(Coordinator::start(args.store.open()?, config)).await
    else {
        return Ok(());
    };
    let coordinator = started?;
    server.add(coordinator.service(), scope_of);
    let stopped = CancellationToken::new();
    let stop = async {
        shutdown.cancelled().await;
        coordinator.stop().await;
        stopped.cancel();
        Ok(())
    };
    tokio::try_join!(server.serve(stopped.clone()), stop)?;
    Ok(())
}

fn lease(text: &str) -> anyhow::Result<Duration> {
    let lease = humantime::parse_duration(text)?;
    anyhow::ensure!(
        (SHORTEST_LEASE..=Duration::from_secs(3600)).contains(&lease),
        "a lease lasts from 500ms to 1h"
    );
    Ok(lease)
}
