//! Samples from the workers: fetched ahead, in order, and from another worker when one fails.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use arrow_flight::decode::FlightRecordBatchStream;
use arrow_flight::error::FlightError;
use arrow_flight::flight_service_client::FlightServiceClient;
use futures::TryStreamExt;
use prometheus_client::metrics::counter::Counter;
use rfmap_proto::v1::Directive;
use rfmap_recipe::wire::{self, Ticket};
use rfmap_recipe::{Samples, Split};
use rfmap_rpc::{Backoff, Channel, Connector, Task, describe, is_transient};
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};
use tonic::Status;

use crate::stop::{Result, Stop};

/// The steps that are fetched ahead, each from the next worker in turn.
const AHEAD: usize = 8;
/// How often every worker must refuse a request before the run fails.
const ROUNDS_OF_REFUSAL: usize = 3;
/// The largest Flight message. One holds at least a whole sample.
const MAX_MESSAGE_BYTES: usize = 256 << 20;

/// The live workers, as the coordinator last listed them.
pub(crate) struct Workers {
    directives: watch::Receiver<Directive>,
    connector: Connector,
    /// How long one step's samples may take.
    patience: Duration,
    failovers: Counter,
    rota: Mutex<Rota>,
}

/// Ranges of samples, delivered in order.
pub(crate) struct Feed {
    workers: Arc<Workers>,
    tickets: Box<dyn Iterator<Item = Ticket>>,
    ahead: VecDeque<Task<Result<Samples>>>,
}

#[derive(Default)]
struct Rota {
    channels: Vec<(String, Channel)>,
    turn: usize,
}

impl Feed {
    pub(crate) fn start(
        workers: Arc<Workers>,
        recipe: String,
        split: Split,
        ranges: impl Iterator<Item = Range<u64>> + 'static,
    ) -> Self {
        let ticket = move |Range { start, end }| Ticket {
            recipe: recipe.clone(),
            split,
            start,
            end,
            share: None,
        };
        let mut feed =
            Self { workers, tickets: Box::new(ranges.map(ticket)), ahead: VecDeque::new() };
        feed.top_up();
        feed
    }

    /// The next range's samples, or `None` after the last.
    pub(crate) async fn next(&mut self) -> Result<Option<Samples>> {
        let Some(fetch) = self.ahead.front_mut() else { return Ok(None) };
        let samples = fetch.await;
        self.ahead.pop_front();
        self.top_up();
        samples.map(Some)
    }

    fn top_up(&mut self) {
        for ticket in self.tickets.by_ref().take(AHEAD - self.ahead.len()) {
            self.ahead.push_back(Task::spawn(self.workers.clone().fetch(ticket)));
        }
    }
}

impl Workers {
    pub(crate) fn new(
        directives: watch::Receiver<Directive>,
        connector: Connector,
        patience: Duration,
        failovers: Counter,
    ) -> Self {
        Self { directives, connector, patience, failovers, rota: Mutex::default() }
    }

    /// Asks one worker after another. The run fails only if all of them refuse outright.
    async fn fetch(self: Arc<Self>, ticket: Ticket) -> Result<Samples> {
        let deadline = Instant::now() + self.patience;
        let mut backoff = Backoff::new(Duration::from_millis(5), Duration::from_millis(500));
        let mut refusals = 0;
        let mut cause = "no worker has a usable address".to_owned();
        while Instant::now() < deadline {
            if let Some((url, channel, worker_count)) = self.next_worker() {
                let status = tokio::select! {
                    read = read(channel, &ticket) => match read {
                        Ok(samples) => return Ok(samples),
                        Err(status) => status,
                    },
                    () = self.departure(&url) => Status::unavailable("it left the cluster"),
                    () = sleep_until(deadline) => Status::unavailable("it did not answer"),
                };
                cause = format!("worker {url}: {}", describe(&status));
                tracing::debug!(first = ticket.start, cause, "asking another worker");
                self.failovers.inc();
                refusals = if is_transient(&status) { 0 } else { refusals + 1 };
                if refusals >= ROUNDS_OF_REFUSAL * worker_count {
                    return Err(Stop::Failed(cause));
                }
            }
            backoff.wait().await;
        }
        Err(Stop::Broken(format!("no samples came for {:?}; {cause}", self.patience)))
    }

    /// The worker whose turn it is, and how many there are.
    fn next_worker(&self) -> Option<(String, Channel, usize)> {
        let mut rota = self.rota.lock().unwrap_or_else(PoisonError::into_inner);
        let directive = self.directives.borrow();
        // A coordinator that has just started may not have heard from any worker yet.
        if !directive.workers.is_empty()
            && !rota.channels.iter().map(|(url, _)| url).eq(&directive.workers)
        {
            let open = |url: &String| match rota.channels.iter().find(|(known, _)| known == url) {
                Some(known) => Some(known.clone()),
                None => Some((url.clone(), self.connector.channel(url).ok()?)),
            };
            rota.channels = directive.workers.iter().filter_map(open).collect();
        }
        rota.turn = rota.turn.wrapping_add(1);
        let rank = directive.assignment.as_ref().map_or(0, |assignment| assignment.rank as usize);
        let index = rota.turn.wrapping_add(rank * AHEAD).checked_rem(rota.channels.len())?;
        let (url, channel) = rota.channels[index].clone();
        Some((url, channel, rota.channels.len()))
    }

    /// Returns once the coordinator lists workers, and not this one.
    async fn departure(&self, url: &String) {
        let is_gone = |directive: &Directive| {
            !directive.workers.is_empty() && !directive.workers.contains(url)
        };
        if self.directives.clone().wait_for(is_gone).await.is_err() {
            std::future::pending().await
        }
    }
}

/// Exactly the ticket's samples, however many messages they come in.
async fn read(channel: Channel, ticket: &Ticket) -> std::result::Result<Samples, Status> {
    let mut client = FlightServiceClient::new(channel).max_decoding_message_size(MAX_MESSAGE_BYTES);
    let messages = client.do_get(arrow_flight::Ticket::new(ticket.to_bytes())).await?.into_inner();
    let mut batches =
        FlightRecordBatchStream::new_from_flight_data(messages.map_err(FlightError::from));
    let malformed = |error: rfmap_recipe::Error| Status::data_loss(error.to_string());
    let mut gathered: Option<Samples> = None;
    while let Some(batch) = batches.try_next().await? {
        let part = wire::decode(&batch).map_err(malformed)?;
        match &mut gathered {
            Some(samples) => samples.append(&part).map_err(malformed)?,
            None => gathered = Some(part),
        }
    }
    let whole = gathered.filter(|samples| samples.indices() == (ticket.start..ticket.end));
    whole.ok_or_else(|| Status::unavailable("its stream did not hold the samples asked for"))
}
