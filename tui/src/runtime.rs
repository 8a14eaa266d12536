//! The loop that joins the terminal, the model and the wallet.

use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use permit_wallet::{Status, TimeZone, Wallet, now_ms};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use crate::data::Data;
use crate::jobs::{self, Job, Outcome};
use crate::model::{App, Message, Start};
use crate::terminal::Screen;
use crate::{Options, colour_is_wanted, view};

const TICK: Duration = Duration::from_millis(250);
/// A busy wallet is read no more often than the eye can follow.
const READ_PAUSE: Duration = Duration::from_millis(20);
const MESSAGES_MAX: usize = 4;
const JOBS_MAX: usize = 32;

/// Shows the wallet at `path`, or walks through making one there.
///
/// It returns on `q`, Ctrl-C, SIGINT, SIGQUIT, SIGTERM and SIGHUP. Then, after a panic, and when the future is
/// dropped, the terminal is as it was.
pub async fn run(path: &Path, options: Options) -> io::Result<()> {
    let start = match Wallet::check_vacant(path) {
        Ok(()) => Start::NoWallet,
        Err(_) if Wallet::has_password(path).map_err(io::Error::other)? => Start::Locked,
        Err(_) => Start::Open,
    };
    let kinds = [SignalKind::terminate(), SignalKind::hangup(), SignalKind::interrupt(), SignalKind::quit()];
    let mut signals = kinds.into_iter().map(signal).collect::<io::Result<Vec<_>>>()?;
    let mut screen = Screen::take()?;
    let whole_path = permit_ledger::printable(&std::path::absolute(path)?.to_string_lossy());
    let mut app =
        App::new(start, whole_path, options.drill.is_some(), colour_is_wanted(), TimeZone::system());
    let (sender, mut messages) = mpsc::channel(MESSAGES_MAX);
    let (mut events, mut ticks) = (screen.input()?, tokio::time::interval(TICK));
    let (mut running, mut _feeds, mut wallet) = (JoinSet::new(), JoinSet::new(), None);
    while !app.quit {
        for (origin, job) in std::mem::take(&mut app.jobs) {
            match (job, &options.drill) {
                _ if running.len() >= JOBS_MAX => {
                    app.update(Message::Done(origin, Err("too much is under way".into())))
                }
                (Job::Drill, Some(drill)) => {
                    let drill = drill();
                    running.spawn(async move { (origin, drill.await.map(Outcome::Notice)) });
                }
                (job, _) => {
                    let work = jobs::run(job, wallet.clone(), path.to_owned());
                    running.spawn(async move { (origin, work.await.map_err(|error| error.to_string())) });
                }
            }
        }
        app.now_ms = now_ms();
        screen.draw(|frame| view::draw(&app, frame))?;
        let stopped = futures::future::select_all(signals.iter_mut().map(|signal| Box::pin(signal.recv())));
        tokio::select! {
            _ = stopped => break,
            event = events.recv() => match event {
                Some(event) => app.update(Message::Input(event)),
                None => break,
            },
            Some(message) = messages.recv() => app.update(message),
            Some(done) = running.join_next() => {
                let (origin, outcome) = done.map_err(io::Error::other)?;
                if let Ok(Outcome::Opened(opened, _)) = &outcome {
                    _feeds = feed(opened, &options.nodes, &sender)?;
                    wallet = Some(opened.clone());
                }
                app.update(Message::Done(origin, outcome));
            }
            _ = ticks.tick() => {}
        }
    }
    drop((events, screen));
    running.shutdown().await;
    if let Some(error) = app.fatal {
        return Err(io::Error::other(error));
    }
    if let Some(wallet) = wallet {
        wallet.blocking(warn_of_unknown_outcomes).await;
    }
    Ok(())
}

fn warn_of_unknown_outcomes(wallet: &Wallet) {
    // This waits for a payment that is being stored just now.
    let _ = wallet.refresh();
    for payment in wallet.history().iter().filter(|payment| payment.status == Status::Unknown) {
        let (txid, advice) = (payment.txid.short(), payment.advice().unwrap_or_default());
        let _ = writeln!(io::stderr(), "The outcome of payment {txid} is not known yet. {advice}");
    }
}

/// Tasks that tell the model of every change of the wallet and of the network.
fn feed(wallet: &Wallet, nodes: &[String], sender: &mpsc::Sender<Message>) -> io::Result<JoinSet<()>> {
    if !nodes.is_empty() {
        wallet.use_nodes(nodes).map_err(io::Error::other)?;
    }
    let mut tasks = JoinSet::new();
    if let Ok(mut monitor) = wallet.survey() {
        let sender = sender.clone();
        tasks.spawn(async move {
            while sender.send(Message::Network(Box::new(monitor.next().await))).await.is_ok() {}
        });
    }
    let (wallet, sender, mut changes) = (wallet.clone(), sender.clone(), wallet.changes());
    tasks.spawn(async move {
        loop {
            let (read_ms, data) = (now_ms(), Box::new(wallet.blocking(Data::of).await));
            let left =
                data.invoices.iter().filter_map(|invoice| invoice.expires_ms?.checked_sub(read_ms)).min();
            let until_expiry = left.map_or(Duration::MAX, Duration::from_millis);
            if sender.send(Message::Data(data)).await.is_err() {
                return;
            }
            tokio::time::sleep(READ_PAUSE).await;
            // An invoice expires without any change in the wallet.
            let _ = tokio::time::timeout(until_expiry, changes.changed()).await;
        }
    });
    Ok(tasks)
}
