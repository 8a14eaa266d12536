//! Taking over the terminal, and giving it back on every way out.

use std::io::{self, IsTerminal, Stdout};
use std::mem::ManuallyDrop;
use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crossterm::event::{self, DisableBracketedPaste, EnableBracketedPaste, Event};
use crossterm::terminal::{
    Clear, ClearType, EnterAlternateScreen, LeaveAlternateScreen, disable_raw_mode, enable_raw_mode,
};
use crossterm::{cursor, execute};
use ratatui::backend::CrosstermBackend;
use ratatui::{Frame, Terminal};
use tokio::sync::mpsc;

/// How soon the reader of keys notices that nobody wants them.
const INPUT_PAUSE: Duration = Duration::from_millis(50);

static TAKEN: AtomicBool = AtomicBool::new(false);

/// The terminal, until this is dropped. Ratatui's own drop is skipped: it panics once the terminal has hung up.
pub struct Screen(ManuallyDrop<Terminal<CrosstermBackend<Stdout>>>);

fn give_back() {
    if TAKEN.swap(false, Ordering::SeqCst) {
        let _ = execute!(io::stdout(), DisableBracketedPaste, LeaveAlternateScreen, cursor::Show);
        let _ = disable_raw_mode();
    }
}

impl Screen {
    pub fn take() -> io::Result<Self> {
        static HOOK: Once = Once::new();
        if !io::stdout().is_terminal() {
            return Err(io::Error::other("the TUI needs a terminal; in a script, use `permit wallet`"));
        }
        HOOK.call_once(|| {
            let report = std::panic::take_hook();
            std::panic::set_hook(Box::new(move |panic| {
                give_back();
                report(panic);
            }));
        });
        let screen = Self(ManuallyDrop::new(Terminal::new(CrosstermBackend::new(io::stdout()))?));
        enable_raw_mode()?;
        TAKEN.store(true, Ordering::SeqCst);
        execute!(io::stdout(), EnterAlternateScreen, Clear(ClearType::All), EnableBracketedPaste)?;
        Ok(screen)
    }

    /// Keys, pastes and resizes, until the terminal fails or the receiver is dropped.
    ///
    /// They are read on a thread of their own. Crossterm's reader blocks in half an escape sequence and never
    /// returns from a terminal that has hung up, and its `EventStream` calls it from whoever polls.
    pub fn input(&self) -> io::Result<mpsc::Receiver<Event>> {
        let (sender, events) = mpsc::channel(1);
        std::thread::Builder::new().name("input".to_owned()).spawn(move || -> io::Result<()> {
            while !sender.is_closed() {
                if event::poll(INPUT_PAUSE)? {
                    let _ = sender.blocking_send(event::read()?);
                }
            }
            Ok(())
        })?;
        Ok(events)
    }

    pub fn draw(&mut self, draw: impl FnOnce(&mut Frame)) -> io::Result<()> {
        if !TAKEN.load(Ordering::SeqCst) {
            return Err(io::Error::other("a background task panicked"));
        }
        self.0.draw(draw).map(drop)
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        give_back();
    }
}
