//! The flags that name a store.

use std::time::Duration;

use anyhow::Result;
use rfmap_store::Store;

use crate::Usage;

/// How long the store is retried while a person or a request waits.
const BRIEF_PATIENCE: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub(crate) struct StoreArgs {
    /// A folder, or an s3://, gs:// or az:// URL [default: ~/.local/share/rfmap]
    #[arg(long, env = "RFMAP_STORE", hide_env_values = true, value_name = "URL|DIR")]
    pub(crate) store: Option<String>,
    /// Retry a store that is down or full this long [default: 2m for training, else 10s]
    #[arg(long, env = "RFMAP_STORE_PATIENCE", value_name = "TIME")]
    #[arg(value_parser = humantime::parse_duration)]
    store_patience: Option<Duration>,
}

impl StoreArgs {
    /// The store, for a process that must outlast an outage.
    pub(crate) fn open(&self) -> Result<Store> {
        self.open_with(Store::DEFAULT_PATIENCE)
    }

    /// The store, for a process that should soon say that it is down.
    pub(crate) fn open_briefly(&self) -> Result<Store> {
        self.open_with(BRIEF_PATIENCE)
    }

    fn open_with(&self, patience: Duration) -> Result<Store> {
        let location = self.store.clone().unwrap_or_else(rfmap_store::default_location);
        let store = Store::open(&location).map_err(|error| Usage(format!("--store: {error}")))?;
        Ok(store.with_patience(self.store_patience.unwrap_or(patience)))
    }
}
