//! The ways in which a long-running command is asked to stop.

use rustix::process::Signal;
use tokio::signal::unix::{SignalKind, signal};

/// Ready at Ctrl-C or SIGTERM. They are caught from this call on, not from the first poll.
pub fn signalled() -> std::io::Result<impl Future<Output = ()>> {
    next_signal().map(|signal| async { _ = signal.await })
}

/// The same, giving the signal.
pub fn next_signal() -> std::io::Result<impl Future<Output = Signal>> {
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => Signal::INT,
            _ = terminate.recv() => Signal::TERM,
        }
    })
}

/// Ends the process as a signal that was caught would have, so that whoever started it sees the same.
pub fn die_of(signal: Signal) -> anyhow::Result<()> {
    Ok(signal_hook::low_level::emulate_default_handler(signal.as_raw())?)
}

/// Keeps the process alive through the signals that would end it without a word: those that log rotation
/// sends, and the one for a file past its size limit, whose write then fails with its cause.
pub fn survive_other_signals() -> std::io::Result<()> {
    for (name, number) in [("USR1", Signal::USR1), ("USR2", Signal::USR2), ("XFSZ", Signal::XFSZ)] {
        let mut caught = signal(SignalKind::from_raw(number.as_raw()))?;
        tokio::spawn(async move {
            while caught.recv().await.is_some() && number != Signal::XFSZ {
                tracing::warn!("ignoring SIG{name}: SIGHUP reloads the settings, and SIGTERM stops the node");
            }
        });
    }
    Ok(())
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
