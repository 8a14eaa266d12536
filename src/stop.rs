//! The ways in which a long-running command is asked to stop.

use tokio::signal::unix::{SignalKind, signal};

/// Ready at Ctrl-C or SIGTERM. They are caught from this call on, not from the first poll.
pub fn signalled() -> std::io::Result<impl Future<Output = ()>> {
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

/// Ready once standard input ends.
pub async fn stdin_closed() {
    let _ = tokio::io::copy(&mut tokio::io::stdin(), &mut tokio::io::sink()).await;
}

/// Runs `work`, unless Ctrl-C or SIGTERM comes first. Then it is dropped, so that it cleans up.
pub async fn unless_signalled<T>(work: impl Future<Output = anyhow::Result<T>>) -> anyhow::Result<T> {
    tokio::select! {
        () = signalled()? => anyhow::bail!("interrupted"),
        outcome = work => outcome,
    }
}
