//! Showing a new phrase on a screen of its own, which leaves nothing in the scrollback, and asking for three words.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use anyhow::Result;
use permit_wallet::Phrase;

use super::{prompt, text};
use crate::stop;

pub const KEEP: &str = "Write these words down, in order. They are the only way back to the money,\n\
    and whoever has them can spend it.";

static IS_SHOWN: AtomicBool = AtomicBool::new(false);

fn hide() {
    if IS_SHOWN.swap(false, SeqCst) {
        eprint!("\x1b[2J\x1b[?1049l");
    }
}

fn show(phrase: &Phrase) -> Result<()> {
    IS_SHOWN.store(true, SeqCst);
    eprint!("\x1b[?1049h\x1b[H{KEEP}\n\n{}\n\n", text::numbered(&phrase.words()));
    prompt::line("Press Enter when you have. ")?;
    hide();
    Ok(())
}

fn ask(phrase: &Phrase) -> Result<()> {
    show(phrase)?;
    for place in phrase.quiz()? {
        loop {
            match prompt::line(&format!("Word {} (or ? to see them again): ", place + 1))?.trim() {
                "?" => show(phrase)?,
                word if phrase.has_word(place, word) => break,
                _ => eprintln!("That is not word {}.", place + 1),
            }
        }
    }
    Ok(())
}

/// However it ends, be it by Ctrl-C, the words are off the screen.
pub async fn show_and_check(phrase: Arc<Phrase>) -> Result<()> {
    let outcome =
        stop::unless_signalled(async { tokio::task::spawn_blocking(move || ask(&phrase)).await? }).await;
    hide();
    outcome
}
