//! Logs on standard error, for people or for collectors.

use std::io::{IsTerminal, stderr};

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{Layer, fmt};

/// What to log, and how.
#[derive(Clone, Debug, clap::Args)]
#[command(about = None, long_about = None)]
pub struct LogArgs {
    /// off, error, warn, info, debug or trace [default: info for a role, else warn]
    #[arg(long, global = true, env = "RFMAP_LOG_LEVEL", value_name = "LEVEL")]
    log_level: Option<LevelFilter>,
    /// How to write logs
    #[arg(
        long,
        global = true,
        env = "RFMAP_LOG_FORMAT",
        value_name = "FORMAT",
        default_value = "text"
    )]
    log_format: Format,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

impl LogArgs {
    /// Starts logging, at `default_level` unless a flag says otherwise.
    pub fn start(&self, default_level: LevelFilter) {
        let level = self.log_level.unwrap_or(default_level);
        // Libraries stay at warnings: below that they may print headers and signed URLs.
        let filter =
            Targets::new().with_default(level.min(LevelFilter::WARN)).with_target("rfmap", level);
        let lines = fmt::layer().with_writer(stderr).log_internal_errors(false);
        let lines = match self.log_format {
            Format::Text => lines.with_target(false).with_ansi(use_colour()).boxed(),
            Format::Json => lines.json().flatten_event(true).with_current_span(false).boxed(),
        };
        // This fails only if logging has started already.
        let _ = tracing_subscriber::registry().with(lines).with(filter).try_init();
    }
}

fn use_colour() -> bool {
    stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none()
}
