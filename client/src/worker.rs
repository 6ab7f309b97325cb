//! `rfmap worker`.

use std::net::{IpAddr, SocketAddr};

use rfmap_rpc::{Server, shutdown_signal};

use crate::flags::MemberArgs;

const EXAMPLES: &str = "\
Examples:
  rfmap worker --coordinator localhost:7410
  rfmap worker --coordinator coordinator:7410 --listen 0.0.0.0:7420 --tokens-file tokens --token-file token
  rfmap worker --listen 127.0.0.1:7420       Serve any Arrow Flight client, outside a cluster";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The coordinator to register with
    #[arg(long, env = "RFMAP_COORDINATOR", value_name = "URL")]
    coordinator: Option<String>,
    #[command(flatten)]
    member: MemberArgs,
}

pub(crate) async fn run(Args { coordinator, member }: Args) -> anyhow::Result<()> {
    let shutdown = shutdown_signal();
    let mut server = member.bind().await?;
    rfmap_worker::mount(&mut server);
    let Some(coordinator) = coordinator else { return Ok(server.serve(shutdown).await?) };
    let channel = member.connect.connector()?.channel(&coordinator)?;
    let url = own_url(&member, &server, &coordinator).await?;
    let attendance = rfmap_worker::attend(channel, member.id, url, shutdown.clone());
    tokio::try_join!(async { anyhow::Ok(server.serve(shutdown.clone()).await?) }, async {
        Ok(attendance.await?)
    })?;
    Ok(())
}

/// A host name is passed on as it is, since a certificate may carry it.
async fn own_url(
    member: &MemberArgs,
    server: &Server,
    coordinator: &str,
) -> anyhow::Result<String> {
    let (scheme, port) = (server.scheme(), server.address().port());
    let has_port = |host: &str| host.rsplit_once(':').is_some_and(|(_, port)| !port.ends_with(']'));
    let url = match member.advertise.as_ref().filter(|host| host.parse::<IpAddr>().is_err()) {
        Some(address) if has_port(address) => format!("{scheme}://{address}"),
        Some(host) => format!("{scheme}://{host}:{port}"),
        None => {
            let ip = member.own_ip(server, coordinator).await?;
            format!("{scheme}://{}", SocketAddr::new(ip, port))
        }
    };
    // Trainers will dial it, so a malformed one is refused here.
    member.connect.connector()?.channel(&url)?;
    Ok(url)
}
