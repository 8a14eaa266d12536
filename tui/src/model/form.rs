//! Fields to type in.

use crossterm::event::{Event, KeyCode, KeyEvent};
use permit_files::text::is_invisible;
use permit_ledger::printable;
use tui_input::backend::crossterm::to_input_request;
use tui_input::{Input, InputRequest};

const FIELD_CHARS_MAX: usize = 2000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Required,
    Optional,
    /// Required, and several lines high.
    Long,
    Secret,
    /// The secret before it, once more.
    Again,
}

#[derive(Debug, Clone)]
pub struct Field {
    pub name: String,
    /// Shown while it is empty.
    pub hint: &'static str,
    pub kind: Kind,
    pub input: Input,
}

impl Field {
    pub fn new(name: impl Into<String>, kind: Kind, hint: &'static str) -> Self {
        Self { name: name.into(), hint, kind, input: Input::default() }
    }

    pub fn with(self, value: impl Into<String>) -> Self {
        Self { input: Input::new(value.into()), ..self }
    }

    pub fn is_secret(&self) -> bool {
        matches!(self.kind, Kind::Secret | Kind::Again)
    }

    /// A secret counts with its blanks.
    pub fn value(&self) -> &str {
        if self.is_secret() { self.input.value() } else { self.input.value().trim() }
    }

    pub fn key(&mut self, key: KeyEvent) {
        match to_input_request(&Event::Key(key)) {
            Some(InputRequest::InsertChar(c)) => self.paste(&c.to_string()),
            Some(request) => drop(self.input.handle(request)),
            None => {}
        }
    }

    /// A line break in a paste is text, never the key Enter. A secret is never drawn, and is taken as it is.
    pub fn paste(&mut self, text: &str) {
        let text = text.trim_end_matches(['\r', '\n']);
        let text = if self.is_secret() {
            text.to_owned()
        } else {
            printable(&text.trim_matches(is_invisible).replace(['\r', '\n', '\t'], " "))
        };
        let room = FIELD_CHARS_MAX.saturating_sub(self.input.value().chars().count());
        for c in text.chars().take(room) {
            self.input.handle(InputRequest::InsertChar(c));
        }
    }
}

#[derive(Debug, Clone)]
pub struct Form {
    pub fields: Vec<Field>,
    pub focus: usize,
    pub error: Option<String>,
    /// A job is working on what was typed.
    pub busy: bool,
}

impl Form {
    pub fn new(fields: Vec<Field>) -> Self {
        Self { fields, focus: 0, error: None, busy: false }
    }

    pub fn value(&self, field: usize) -> &str {
        self.fields.get(field).map_or("", Field::value)
    }

    pub fn paste(&mut self, text: &str) {
        if !self.busy {
            self.fields[self.focus].paste(text);
        }
    }

    /// Says whether the form is to be submitted. Enter first visits the fields that still need an answer.
    pub fn key(&mut self, key: KeyEvent) -> bool {
        let count = self.fields.len();
        match key.code {
            _ if self.busy => {}
            KeyCode::Tab | KeyCode::Down => self.focus = (self.focus + 1) % count,
            KeyCode::BackTab | KeyCode::Up => self.focus = (self.focus + count - 1) % count,
            KeyCode::Enter => match (0..count).find(|field| self.is_missing(*field)) {
                Some(field) if field == self.focus => {
                    self.error = Some(format!("{} is missing.", self.fields[field].name))
                }
                Some(field) => self.focus = field,
                None => return true,
            },
            _ => {
                self.error = None;
                self.fields[self.focus].key(key);
            }
        }
        false
    }

    fn is_missing(&self, field: usize) -> bool {
        self.value(field).is_empty()
            && match self.fields[field].kind {
                Kind::Required | Kind::Long => true,
                Kind::Again => !self.value(field - 1).is_empty(),
                Kind::Optional | Kind::Secret => false,
            }
    }

    /// Checks that each secret was typed the same twice, and empties a pair that was not.
    pub fn check_repeats(&mut self) -> Result<(), String> {
        let differs =
            |at: &usize| self.fields[*at].kind == Kind::Again && self.value(*at) != self.value(at - 1);
        let Some(at) = (0..self.fields.len()).find(differs) else { return Ok(()) };
        self.fields[at - 1..=at].iter_mut().for_each(|field| field.input.reset());
        self.focus = at - 1;
        Err("The two are not the same. Type them again.".to_owned())
    }
}
