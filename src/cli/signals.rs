//! Runs async work until it ends or the process is told to stop.

use tokio::signal::unix::{SignalKind, signal};

use crate::error::{Kind, Result};

/// A signal drops `work`, which kills Yarn and removes the temporary files.
pub fn run_until_stopped<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let failed = |cause| Kind::Unexpected.error("cannot start the async runtime").cause(cause);
    let runtime =
        tokio::runtime::Builder::new_multi_thread().enable_all().build().map_err(failed)?;
    let outcome = runtime.block_on(async {
        let mut interrupt = signal(SignalKind::interrupt()).map_err(failed)?;
        let mut terminate = signal(SignalKind::terminate()).map_err(failed)?;
        let kind = tokio::select! {
            biased;
            _ = interrupt.recv() => Kind::Interrupted,
            _ = terminate.recv() => Kind::Terminated,
            outcome = work => return outcome,
        };
        Err(kind.error("stopped by a signal; the output is as it was"))
    });
    // A worker may be deep in a large package that nobody is waiting for any more.
    runtime.shutdown_background();
    outcome
}
