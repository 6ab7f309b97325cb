//! The flags of a caller, and the channels made from them.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use http::Uri;
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};

use crate::error::{read, read_pem};
use crate::{CONNECTION_WINDOW, Error, FRAME_BYTES, KEEPALIVE, Result, STREAM_WINDOW, Secret};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// A connection for any generated client. It connects at the first call, and again after a loss.
pub type Channel = InterceptedService<tonic::transport::Channel, Bearer>;

/// How a caller proves who it is, and whom it trusts.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Credentials", about = None, long_about = None)]
pub struct ConnectArgs {
    /// The bearer token to present; other users can see a flag, so prefer the variable
    #[arg(long, env = "RFMAP_TOKEN", hide_env_values = true)]
    pub token: Option<Secret>,
    /// Read the token from this file, in place of --token
    #[arg(long, env = "RFMAP_TOKEN_FILE", value_name = "FILE")]
    pub token_file: Option<PathBuf>,
    /// Trust servers whose certificate this authority signed (PEM) [default: the system's]
    #[arg(long, env = "RFMAP_TLS_CA", value_name = "FILE")]
    pub tls_ca: Option<PathBuf>,
    /// Present this certificate chain to servers (PEM)
    #[arg(long, env = "RFMAP_TLS_CLIENT_CERT", value_name = "FILE", requires = "tls_client_key")]
    pub tls_client_cert: Option<PathBuf>,
    /// The private key of --tls-client-cert (PEM)
    #[arg(long, env = "RFMAP_TLS_CLIENT_KEY", value_name = "FILE", requires = "tls_client_cert")]
    pub tls_client_key: Option<PathBuf>,
    /// The name that servers' certificates must carry [default: the host in each address]
    #[arg(long, env = "RFMAP_TLS_SERVER_NAME", value_name = "NAME")]
    pub tls_server_name: Option<String>,
}

/// Makes channels that carry one set of credentials. The default carries none.
#[derive(Clone, Debug, Default)]
pub struct Connector {
    bearer: Bearer,
    authority: Option<Certificate>,
    identity: Option<SecretIdentity>,
    server_name: Option<String>,
}

/// Puts the token on every call.
#[derive(Clone, Debug, Default)]
pub struct Bearer(Option<AsciiMetadataValue>);

#[derive(Clone)]
struct SecretIdentity(Identity);

impl ConnectArgs {
    /// Reads the files that the flags name.
    pub fn connector(&self) -> Result<Connector> {
        let token = match &self.token_file {
            Some(path) => Some(read("--token-file", path)?),
            None => self.token.as_ref().map(|token| token.expose().into()),
        };
        let authority = self.tls_ca.as_ref().map(|path| read_pem("--tls-ca", path)).transpose()?;
        let identity = match (&self.tls_client_cert, &self.tls_client_key) {
            (Some(cert), Some(key)) => Some(SecretIdentity(Identity::from_pem(
                read_pem("--tls-client-cert", cert)?,
                read_pem("--tls-client-key", key)?,
            ))),
            _ => None,
        };
        Ok(Connector {
            bearer: Bearer::new(token.as_deref().unwrap_or_default().trim())?,
            authority: authority.map(Certificate::from_pem),
            identity,
            server_name: self.tls_server_name.clone(),
        })
    }
}

impl Connector {
    /// A channel to `address`: a URL, or `HOST:PORT`, which means TLS if any TLS flag was given.
    ///
    /// It must be called inside the runtime, and does no I/O.
    pub fn channel(&self, address: &str) -> Result<Channel> {
        let url = self.parse(address)?;
        self.open(Endpoint::from(url.clone()), &url)
    }

    /// A channel to each IP address that the host in `address` has now, with that address.
    ///
    /// A name that stands for several replicas is thus spread over call by call. If the name has
    /// one address, or none yet, the one channel looks it up at each connection.
    pub async fn channels(&self, address: &str) -> Result<Vec<(String, Channel)>> {
        let url = self.parse(address)?;
        let found = look_up(&url).await;
        if found.len() < 2 {
            return Ok(vec![(address.into(), self.channel(address)?)]);
        }
        let open = |at: SocketAddr| {
            let direct = self.parse(&format!("{}://{at}", url.scheme_str().unwrap_or("http")))?;
            Ok((
                format!("{address} ({at})"),
                self.open(Endpoint::from(direct).origin(url.clone()), &url)?,
            ))
        };
        found.into_iter().map(open).collect()
    }

    fn parse(&self, address: &str) -> Result<Uri> {
        // An address with a password in it must not be quoted back.
        if let Some((_, host)) = address.rsplit_once('@') {
            return Err(Error::Address(format!("…@{host}")));
        }
        let secure =
            self.authority.is_some() || self.identity.is_some() || self.server_name.is_some();
        let full = match (address.contains("://"), secure) {
            (true, _) => address.into(),
            (false, true) => format!("https://{address}"),
            (false, false) => format!("http://{address}"),
        };
        let is_sound = |url: &Uri| {
            let port_is_sound =
                url.port().is_some() || url.authority().map(|all| all.as_str()) == url.host();
            matches!(url.scheme_str(), Some("http" | "https"))
                && url.path() == "/"
                && !host(url).is_empty()
                && port_is_sound
        };
        full.parse().ok().filter(is_sound).ok_or_else(|| Error::Address(address.into()))
    }

    fn open(&self, endpoint: Endpoint, url: &Uri) -> Result<Channel> {
        let mut endpoint = endpoint
            .connect_timeout(CONNECT_TIMEOUT)
            .tcp_nodelay(true)
            .http2_keep_alive_interval(KEEPALIVE)
            .keep_alive_timeout(KEEPALIVE)
            .initial_stream_window_size(STREAM_WINDOW)
            .initial_connection_window_size(CONNECTION_WINDOW)
            .max_frame_size(FRAME_BYTES);
        if url.scheme_str() == Some("https") {
            endpoint = endpoint.tls_config(self.tls(host(url))).map_err(Error::Tls)?;
        }
        Ok(InterceptedService::new(endpoint.connect_lazy(), self.bearer.clone()))
    }

    fn tls(&self, host: &str) -> ClientTlsConfig {
        let name = self.server_name.as_deref().unwrap_or(host);
        let tls = ClientTlsConfig::new().domain_name(name).timeout(CONNECT_TIMEOUT);
        let tls = match &self.authority {
            Some(authority) => tls.ca_certificate(authority.clone()),
            None => tls.with_native_roots(),
        };
        self.identity.iter().fold(tls, |tls, identity| tls.identity(identity.0.clone()))
    }
}

impl Bearer {
    fn new(token: &str) -> Result<Self> {
        if token.is_empty() {
            return Ok(Self(None));
        }
        let mut value: AsciiMetadataValue =
            format!("Bearer {token}").parse().map_err(|_| Error::Setting {
                flag: "--token",
                reason: "a token is one line of printable ASCII".into(),
            })?;
        value.set_sensitive(true);
        Ok(Self(Some(value)))
    }
}

impl Interceptor for Bearer {
    fn call(
        &mut self,
        mut request: tonic::Request<()>,
    ) -> std::result::Result<tonic::Request<()>, tonic::Status> {
        if let Some(value) = &self.0 {
            request.metadata_mut().insert("authorization", value.clone());
        }
        Ok(request)
    }
}

impl std::fmt::Debug for SecretIdentity {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("<secret>")
    }
}

fn host(url: &Uri) -> &str {
    url.host().unwrap_or_default().trim_matches(['[', ']'])
}

/// The host's addresses in one family, IPv4 by preference: the other would repeat its machines.
async fn look_up(url: &Uri) -> Vec<SocketAddr> {
    let port = url.port_u16().unwrap_or(if url.scheme_str() == Some("https") { 443 } else { 80 });
    let found = tokio::net::lookup_host((host(url), port)).await;
    let (four, six): (Vec<_>, Vec<_>) = found.into_iter().flatten().partition(SocketAddr::is_ipv4);
    let mut found = if four.is_empty() { six } else { four };
    found.sort();
    found.dedup();
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bare_address_takes_its_scheme_from_the_flags() {
        let plain = Connector::default();
        let secure = Connector { server_name: Some("rfmap".into()), ..Connector::default() };
        assert_eq!(plain.parse("localhost:7").unwrap(), "http://localhost:7/");
        assert_eq!(secure.parse("[::1]:7").unwrap(), "https://[::1]:7/");
        for malformed in ["", "ftp://localhost:7", "localhost:7/maps", "localhost:seven", "a b"] {
            assert!(plain.parse(malformed).is_err(), "{malformed}");
        }
    }

    #[test]
    fn secrets_are_never_printed() {
        let args = ConnectArgs { token: "hunter2".parse().ok(), ..ConnectArgs::default() };
        let connector = args.connector().unwrap();
        let error = connector.parse("http://me:hunter2@localhost:7").unwrap_err();
        assert!(!format!("{args:?} {connector:?} {error}").contains("hunter2"));
    }
}
