//! Runs the commands that a page of the manual shows, in a shell on a terminal, and answers their questions.
//!
//! A test program that uses it declares `support`, `terminal` and `manual` as modules at its root.

#![allow(dead_code, reason = "each test program uses a part")]

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use crate::support::PROGRAM;
use crate::terminal::Terminal;

/// What every wallet that a page makes is given.
pub const PASSWORD: &str = "correct horse";
/// The shell prints this and the exit status after a command.
const ENDED: &str = "[ended with ";

/// What a page tells its reader to do next.
pub enum Step {
    /// A line of an `sh` block, without its comment.
    Command(String),
    /// The text of any other block.
    File { language: String, text: String },
}

/// A reader of one page, with a folder of their own that is also their home.
pub struct Manual {
    steps: VecDeque<Step>,
    folder: PathBuf,
    fillings: Vec<(String, String)>,
}

fn steps(page: &str, section: Option<&str>) -> VecDeque<Step> {
    let (mut steps, mut lines, mut section_level) = (VecDeque::new(), page.lines(), None);
    while let Some(line) = lines.next() {
        if let Some((marks, title)) = line.split_once(' ').filter(|_| line.starts_with('#')) {
            let starts = (Some(title) == section).then_some(marks.len());
            section_level = starts.or(section_level.filter(|level| *level < marks.len()));
        }
        let Some(language) = line.strip_prefix("```") else { continue };
        let text: String =
            lines.by_ref().take_while(|line| *line != "```").flat_map(|line| [line, "\n"]).collect();
        match language {
            _ if section.is_some() && section_level.is_none() => {}
            "sh" => {
                let text = text.replace("\\\n", " ");
                let commands = text.lines().map(|line| line.split(" # ").next().unwrap().trim());
                let commands = commands.filter(|command| !command.is_empty() && !command.starts_with('#'));
                steps.extend(commands.map(|command| Step::Command(command.to_owned())));
            }
            _ => steps.push_back(Step::File { language: language.to_owned(), text }),
        }
    }
    steps
}

impl Manual {
    /// `page` is a path in the repository. With a `section`, only what stands under that heading counts.
    pub fn open(page: &str, section: Option<&str>, folder: &Path) -> Self {
        let text = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(page)).unwrap();
        let steps = steps(&text, section);
        assert!(!steps.is_empty(), "{page} shows no commands under {section:?}");
        Self { steps, folder: folder.to_owned(), fillings: Vec::new() }
    }

    /// The next step, as the page has it.
    pub fn step(&mut self) -> Option<Step> {
        self.steps.pop_front()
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
            let screen = terminal.screen().contents().trim_end().to_owned();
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
