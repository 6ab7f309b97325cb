//! A lock file that says which local process trains a run.
//!
//! It stops a second `rfmap train` of the same run, leads `runs cancel` to the first one, and shows
//! when that one was killed. It is a courtesy: what protects the checkpoints is the store's fence.

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, bail};
use rfmap_store::{Name, RunRecord, Store};

const PAUSE: Duration = Duration::from_millis(50);
/// How many pauses to wait for a lock, which a reader holds for a moment.
const ATTEMPTS: u32 = 10;
/// How often the holder touches the file.
const TOUCH_EVERY: Duration = Duration::from_secs(2);

/// The file holds the coordinator's URL, and is emptied by a holder that ends in good order.
pub(crate) struct Claim(File);

impl Claim {
    pub(crate) async fn take(store: &Store, run: &Name) -> Result<Self> {
        let path = path(store, run, "lock");
        let failure = || format!("cannot lock {}", path.display());
        path.parent().map_or(Ok(()), fs::create_dir_all).with_context(failure)?;
        let file = File::options().create(true).append(true).open(&path).with_context(failure)?;
        for _ in 0..ATTEMPTS {
            match file.try_lock() {
                Err(TryLockError::WouldBlock) => tokio::time::sleep(PAUSE).await,
                // Some network file systems have no locks, and the run can do without.
                Ok(()) | Err(TryLockError::Error(_)) => {
                    file.set_len(0).with_context(failure)?;
                    return Ok(Self(file));
                }
            }
        }
        bail!("another process is training run {run}; follow it with `rfmap runs watch {run}`")
    }

    /// Tells other processes where the run's coordinator listens.
    pub(crate) fn announce(&self, url: &str) -> Result<()> {
        (&self.0).write_all(url.as_bytes()).context("cannot write the run's lock file")
    }

    /// Keeps the file's time fresh, for ever, so that it tells when its holder died.
    pub(crate) async fn keep_fresh<T>(&self) -> T {
        loop {
            // A stale time only makes a killed run read as running.
            let _ = self.0.set_modified(SystemTime::now());
            tokio::time::sleep(TOUCH_EVERY).await;
        }
    }

    /// The URL of the coordinator of the live process that has the run.
    pub(crate) fn holder(store: &Store, run: &Name) -> Option<String> {
        let url = fs::read_to_string(path(store, run, "lock")).ok()?;
        (!url.is_empty() && is_held(store, run)).then_some(url)
    }

    /// Where a background process that has the run writes its log.
    pub(crate) fn log(store: &Store, run: &Name) -> PathBuf {
        path(store, run, "log")
    }

    /// Waits until no process has the run.
    pub(crate) async fn released(store: &Store, run: &Name) {
        while is_held(store, run) {
            tokio::time::sleep(PAUSE).await;
        }
    }

    /// Whether the process that had this unfinished run died, and nobody has picked it up since.
    pub(crate) fn is_abandoned(store: &Store, record: &RunRecord) -> bool {
        let Ok(file) = fs::metadata(path(store, &record.name, "lock")) else { return false };
        let is_last_word =
            file.modified().is_ok_and(|seen| record.updated < seen + 2 * TOUCH_EVERY);
        !record.state.is_ended() && file.len() > 0 && is_last_word && !is_held(store, &record.name)
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let _ = self.0.set_len(0);
    }
}

/// A file about the local process of a run: in the store if that is a folder, else in the default one.
fn path(store: &Store, run: &Name, extension: &str) -> PathBuf {
    let folder = match store.folder() {
        Some(folder) => folder.join("local"),
        None => {
            let id = crc32c::crc32c(store.to_string().as_bytes());
            format!("{}/local/{id:08x}", rfmap_store::default_location()).into()
        }
    };
    folder.join(format!("{run}.{extension}"))
}

fn is_held(store: &Store, run: &Name) -> bool {
    let file = File::open(path(store, run, "lock"));
    file.is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}
