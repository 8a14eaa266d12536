//! Runs the commands that a page of the manual shows, in a shell on a terminal, and answers their questions.

use std::path::{Path, PathBuf};

use super::PROGRAM;
use super::terminal::Terminal;

/// What every wallet that a page makes is given.
pub const PASSWORD: &str = "correct horse";
/// The shell prints this and the exit status after a command.
const ENDED: &str = "[ended with ";

/// A reader, with a folder of their own that is also their home.
pub struct Reader {
    folder: PathBuf,
    fillings: Vec<(String, String)>,
}

impl Reader {
    pub fn new(folder: &Path) -> Self {
        Self { folder: folder.to_owned(), fillings: Vec::new() }
    }

    /// From now on, the reader types `value` where the page has `placeholder`.
    pub fn fill(&mut self, placeholder: &str, value: impl ToString) {
        self.fillings.retain(|(known, _)| known != placeholder);
        self.fillings.push((placeholder.to_owned(), value.to_string()));
    }

    fn filled(&self, text: &str) -> String {
        self.fillings
            .iter()
            .fold(text.to_owned(), |text, (placeholder, value)| text.replace(placeholder, value))
    }

    pub fn save(&self, name: &str, text: &str) {
        std::fs::write(self.folder.join(name), self.filled(text)).unwrap();
    }

    fn shell(&self, script: &str) -> Terminal {
        let programs = Path::new(PROGRAM).parent().unwrap().display();
        let path = format!("{programs}:{}", std::env::var("PATH").unwrap());
        let script = format!("unset XDG_DATA_HOME PERMIT_WALLET PERMIT_PASSWORD_FILE PERMIT_HOME\n{script}");
        let environment = [("PATH", &*path), ("HOME", self.folder.to_str().unwrap())];
        Terminal::start(Path::new("/bin/sh"), &["-c", &script], &self.folder, &environment)
    }

    /// Starts a command that goes on until it is stopped.
    pub fn start(&self, command: &str) -> Terminal {
        self.shell(&format!("exec {}", self.filled(command)))
    }

    /// Runs a command that must succeed, and gives what it leaves on the screen.
    pub fn run(&self, command: &str) -> String {
        let command = self.filled(command);
        let mut terminal = self.shell(&format!("{command}\necho \"{ENDED}$?]\""));
        let (mut answered, mut phrase) = (String::new(), Vec::new());
        let screen = terminal.until(&command, |terminal| {
            let screen = terminal.text().trim_end().to_owned();
            if screen != answered
                && let Some(answer) = answer(&screen, &mut phrase)
            {
                terminal.press(&format!("{answer}\n"));
                answered.clone_from(&screen);
            }
            (screen.contains(ENDED) && screen.ends_with(']')).then_some(screen)
        });
        assert!(screen.ends_with(&format!("{ENDED}0]")), "{command}\n{screen}");
        screen
    }
}

/// The answer to the question that ends the screen, if one does. It writes down a `phrase` that it is shown.
fn answer(screen: &str, phrase: &mut Vec<String>) -> Option<String> {
    match screen.lines().last()? {
        "New password:" | "Once more:" | "Password:" => Some(PASSWORD.to_owned()),
        question if question.ends_with("[y/N]") => Some("y".to_owned()),
        "Press Enter when you have." => {
            let words: Vec<_> = screen.split_whitespace().collect();
            let is_number =
                |word: &str| word.strip_suffix('.').is_some_and(|digits| digits.parse::<u8>().is_ok());
            *phrase =
                words.windows(2).filter(|pair| is_number(pair[0])).map(|pair| pair[1].to_owned()).collect();
            Some(String::new())
        }
        question => {
            let number = question.strip_prefix("Word ")?.strip_suffix(" (or ? to see them again):")?;
            Some(phrase[number.parse::<usize>().ok()? - 1].clone())
        }
    }
}

/// The word after `before` on a screen.
#[track_caller]
pub fn word_after<'a>(screen: &'a str, before: &str) -> &'a str {
    let found = screen.rsplit_once(before).and_then(|(_, rest)| rest.split_whitespace().next());
    found.unwrap_or_else(|| panic!("expected {before:?} in:\n{screen}"))
}
