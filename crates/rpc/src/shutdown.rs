//! The signals that end a role.

use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

/// The shell's exit status for a process that was interrupted.
const INTERRUPTED: i32 = 130;

/// A token that is cancelled at SIGTERM or SIGINT. A later SIGINT ends the process at once.
///
/// Call it inside the runtime, and before announcing that the role is ready.
pub fn shutdown_signal() -> CancellationToken {
    let stop = CancellationToken::new();
    let signals = (signal(SignalKind::terminate()), signal(SignalKind::interrupt()));
    let (Ok(mut terminate), Ok(mut interrupt)) = signals else {
        tracing::warn!("signals cannot be caught, so this process will not drain");
        return stop;
    };
    let stopping = stop.clone();
    tokio::spawn(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        stopping.cancel();
        if interrupt.recv().await.is_some() {
            std::process::exit(INTERRUPTED);
        }
    });
    stop
}
