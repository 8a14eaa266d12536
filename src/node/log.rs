//! A node's log. One thread writes standard error, so a reader that stalls holds up nothing else. Lines that find
//! the queue to that thread full are dropped and counted.

use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::Duration;

use permit_ledger::printable;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::EnvFilter;
use tracing_subscriber::filter::Directive;

const QUEUE_LINES_MAX: usize = 1024;
/// How long a node that has stopped waits for its last lines to be read.
const FINISH_TIME_MAX: Duration = Duration::from_secs(1);
const DEFAULT_DIRECTIVES: [&str; 2] = ["error", "permit=info"];

enum Entry {
    Line(Vec<u8>),
    /// Is answered once all before it is written.
    Flush(mpsc::Sender<()>),
}

#[derive(Clone)]
pub struct Log {
    queue: SyncSender<Entry>,
    dropped: Arc<AtomicU64>,
}

/// The subscriber hands over each line in one call.
impl Write for Log {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        if self.queue.try_send(Entry::Line(line.to_vec())).is_err() {
            self.dropped.fetch_add(1, Relaxed);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn write_out(queue: &Receiver<Entry>, dropped: &AtomicU64) {
    let mut reported = 0;
    while let Ok(first) = queue.recv() {
        let mut is_read = true;
        for entry in [first].into_iter().chain(queue.try_iter()) {
            match entry {
                Entry::Line(line) => {
                    is_read = io::stderr().write_all(&line).is_ok();
                    dropped.fetch_add(u64::from(!is_read), Relaxed);
                }
                Entry::Flush(done) => _ = done.send(()),
            }
        }
        let total = dropped.load(Relaxed);
        if is_read && total > reported {
            tracing::error!("dropped {} log lines, which standard error did not take", total - reported);
            reported = total;
        }
    }
}

/// The defaults with `setting` laid over them, and the parts of `setting` that were left out.
fn filter(setting: &str) -> (EnvFilter, Vec<&str>) {
    let is_level = |part: &str| part.parse::<LevelFilter>().is_ok();
    // Any other bare word would pass for the name of a module, and is more likely a mistyped level.
    let is_sound = |part: &&str| {
        let is_whole = part.contains('=') || is_level(part) || part.starts_with("permit");
        is_whole && !part.contains('-') && part.parse::<Directive>().is_ok()
    };
    let parts = setting.split(',').map(str::trim).filter(|part| !part.is_empty());
    let (sound, unsound): (Vec<_>, Vec<_>) = parts.partition(is_sound);
    let defaults = if sound.iter().any(|part| is_level(part)) { &[][..] } else { &DEFAULT_DIRECTIVES };
    (EnvFilter::new([defaults, &sound].concat().join(",")), unsound)
}

impl Log {
    /// Takes over all that the process logs, and the message of a panic. `PERMIT_LOG` chooses the lines.
    pub fn start(is_json: bool) -> io::Result<Self> {
        let (queue, entries) = mpsc::sync_channel(QUEUE_LINES_MAX);
        let log = Self { queue, dropped: Arc::default() };
        let (dropped, writer) = (log.dropped_lines(), log.clone());
        std::thread::Builder::new().name("log".to_owned()).spawn(move || write_out(&entries, &dropped))?;

        let setting = std::env::var_os("PERMIT_LOG").unwrap_or_default().to_string_lossy().into_owned();
        let (filter, unsound) = filter(&setting);
        let coloured = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        let lines = tracing_subscriber::fmt().with_env_filter(filter).with_writer(move || writer.clone());
        let lines = lines.with_target(false).with_ansi(coloured).log_internal_errors(false);
        if is_json {
            lines.json().init()
        } else {
            lines.init()
        }
        for part in unsound {
            let part = printable(part);
            tracing::error!(
                "ignoring \"{part}\" in PERMIT_LOG; write a level such as warn, or permit_node=debug"
            );
        }

        // The usual hook writes standard error itself. If that blocked, the node would hang rather than stop.
        let panics = log.clone();
        std::panic::set_hook(Box::new(move |panic| {
            let trace = std::backtrace::Backtrace::capture();
            let is_captured = trace.status() == std::backtrace::BacktraceStatus::Captured;
            let text = if is_captured { format!("{panic}\n{trace}\n") } else { format!("{panic}\n") };
            let _ = panics.clone().write(text.as_bytes());
        }));
        Ok(log)
    }

    pub fn dropped_lines(&self) -> Arc<AtomicU64> {
        self.dropped.clone()
    }

    /// Writes what waits and then `last_line`, unless nobody reads.
    pub fn finish(self, last_line: Option<String>) {
        let (done, flushed) = mpsc::channel();
        let entries = last_line.map(|line| Entry::Line(line.into())).into_iter().chain([Entry::Flush(done)]);
        let _ =
            std::thread::Builder::new().spawn(move || entries.for_each(|entry| _ = self.queue.send(entry)));
        let _ = flushed.recv_timeout(FINISH_TIME_MAX);
    }
}
