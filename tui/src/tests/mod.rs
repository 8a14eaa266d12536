//! The model and the view together, on a test backend. After a wanted change: `INSTA_UPDATE=always cargo test`.

mod behaviour;
mod fixtures;
mod screens;

use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers};
use permit_wallet::TimeZone;
use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::buffer::Buffer;

use crate::data::Data;
use crate::jobs::{Job, Outcome};
use crate::model::{App, Message, Start};

fn started(start: Start) -> App {
    let mut app = App::new(start, "/home/alice/mine".to_owned(), true, true, TimeZone::UTC);
    app.now_ms = fixtures::NOW_MS;
    app
}

fn opened(data: Data) -> App {
    let mut app = started(Start::Locked);
    app.open(Box::new(data));
    app.update(Message::Network(Box::new(fixtures::network())));
    app
}

impl App {
    /// Types `keys`, in which `\n` is Enter, `\x1b` Esc, `\x0e` Ctrl-N, and an arrow is that arrow.
    fn press(mut self, keys: &str) -> Self {
        for c in keys.chars() {
            let key = match c {
                '\n' => KeyCode::Enter.into(),
                '\t' => KeyCode::Tab.into(),
                '\x1b' => KeyCode::Esc.into(),
                '↓' => KeyCode::Down.into(),
                '→' => KeyCode::Right.into(),
                '\x01'..='\x1a' => {
                    KeyEvent::new(KeyCode::Char((b'a' - 1 + c as u8).into()), KeyModifiers::CONTROL)
                }
                c => KeyCode::Char(c).into(),
            };
            self.update(Message::Input(Event::Key(key)));
        }
        self
    }

    fn paste(mut self, text: &str) -> Self {
        self.update(Message::Input(Event::Paste(text.to_owned())));
        self
    }

    /// Ends the newest job.
    fn answer(mut self, outcome: Result<Outcome, &str>) -> Self {
        let (origin, _) = self.jobs.pop().expect("no job was started");
        self.update(Message::Done(origin, outcome.map_err(str::to_owned)));
        self
    }

    fn asked(&self) -> Vec<Job> {
        self.jobs.iter().map(|(_, job)| job.clone()).collect()
    }

    fn drawn(&self, width: u16, height: u16) -> Buffer {
        let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
        terminal.draw(|frame| crate::view::draw(self, frame)).unwrap().buffer.clone()
    }

    fn text(&self) -> String {
        let buffer = self.drawn(80, 24);
        let line = |row: &[ratatui::buffer::Cell]| row.iter().map(|cell| cell.symbol()).collect::<String>();
        buffer.content.chunks(80).map(|row| line(row).trim_end().to_owned() + "\n").collect()
    }
}
