//! What happens to every call before its service sees it: an id, a deadline and a token check.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use http::{HeaderMap, HeaderValue};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use tokio::time::Instant;
use tonic::Status;
use tonic::service::Routes;
use tonic_health::pb::health_server::SERVICE_NAME as HEALTH;
use tracing::Instrument;

use crate::tokens::Tokens;
use crate::{Metrics, Scope};

const REQUEST_ID: &str = "x-request-id";
const MAX_ID_CHARS: usize = 64;

/// What is known of a call in progress.
#[derive(Clone, Debug, Default)]
pub struct Call {
    /// The caller's `x-request-id`, or one made up. It is in the logs and the response's headers.
    pub id: String,
    /// When the caller stops waiting.
    pub deadline: Option<Instant>,
}

/// Gives the scope that a service's method needs.
pub(crate) type ScopeOf = fn(&str) -> Scope;

/// Decides which calls go through.
pub(crate) struct Gate {
    tokens: Option<Tokens>,
    scopes: HashMap<&'static str, ScopeOf>,
    calls: Family<[(&'static str, &'static str); 1], Counter>,
    denied: Counter,
}

impl Call {
    /// The call that carried `request`.
    pub fn of<T>(request: &tonic::Request<T>) -> Self {
        request.extensions().get().cloned().unwrap_or_default()
    }

    fn from_headers(headers: &HeaderMap) -> Self {
        let plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.:/".contains(&byte);
        let id = header(headers, REQUEST_ID)
            .filter(|id| (1..=MAX_ID_CHARS).contains(&id.len()) && id.bytes().all(plain))
            .map_or_else(|| format!("{:016x}", rand::random::<u64>()), String::from);
        let timeout = header(headers, "grpc-timeout").and_then(parse_timeout);
        Self { id, deadline: timeout.and_then(|timeout| Instant::now().checked_add(timeout)) }
    }
}

impl Gate {
    pub(crate) fn new(
        tokens: Option<Tokens>,
        scopes: HashMap<&'static str, ScopeOf>,
        metrics: &Metrics,
    ) -> Self {
        let calls = metrics.register("calls", "Calls received, by service", Family::default());
        let denied =
            metrics.register("denied_calls", "Calls refused for their token", Counter::default());
        Self { tokens, scopes, calls, denied }
    }

    /// Puts the gate in front of every route.
    pub(crate) fn guard(self: Arc<Self>, routes: Routes) -> Routes {
        let layer = axum::middleware::from_fn_with_state(self, handle);
        Routes::from(routes.into_axum_router().layer(layer)).prepare()
    }

    fn admit(&self, path: &str, headers: &HeaderMap) -> Result<(), Status> {
        let (service, method) = path.trim_start_matches('/').split_once('/').unwrap_or_default();
        let known = self.scopes.get_key_value(service);
        if let Some((&name, _)) = known {
            self.calls.get_or_create(&[("service", name)]).inc();
        }
        match &self.tokens {
            // Probes carry no token.
            Some(tokens) if service != HEALTH => tokens.check(
                header(headers, "authorization"),
                known.map(|(_, scope_of)| scope_of(method)),
            ),
            _ => Ok(()),
        }
    }
}

async fn handle(State(gate): State<Arc<Gate>>, mut request: Request, next: Next) -> Response {
    let call = Call::from_headers(request.headers());
    let id = HeaderValue::from_str(&call.id);
    let span = tracing::error_span!("call", request_id = %call.id, rpc = %request.uri().path());
    let mut response = match gate.admit(request.uri().path(), request.headers()) {
        Ok(()) => {
            request.extensions_mut().insert(call);
            next.run(request).instrument(span).await
        }
        Err(status) => {
            gate.denied.inc();
            tracing::warn!(parent: &span, reason = status.message(), "denied");
            status.into_http()
        }
    };
    if let Ok(id) = id {
        response.headers_mut().insert(REQUEST_ID, id);
    }
    response
}

fn header<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

/// Reads a `grpc-timeout` header: a count, then one letter for its unit.
fn parse_timeout(text: &str) -> Option<Duration> {
    let (count, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
    let unit = match unit {
        "H" => Duration::from_secs(3600),
        "M" => Duration::from_secs(60),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    unit.checked_mul(count.parse().ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn timeouts_are_read_in_their_unit() {
        assert_eq!(parse_timeout("250m"), Some(Duration::from_millis(250)));
        assert_eq!(parse_timeout("2M"), Some(Duration::from_secs(120)));
        for malformed in ["", "S", "5", "-1S", "5x", "99999999999999999999H"] {
            assert_eq!(parse_timeout(malformed), None);
        }
    }

    #[test]
    fn only_a_plain_id_reaches_the_logs() {
        let id = |given: &'static str| {
            let mut headers = HeaderMap::new();
            headers.insert(REQUEST_ID, HeaderValue::from_static(given));
            Call::from_headers(&headers).id
        };
        assert_eq!(id("survey-12"), "survey-12");
        assert!(id("a b=\"c\"").bytes().all(|byte| byte.is_ascii_hexdigit()));
    }
}
