//! The look, and small pieces of text.
//!
//! Only the terminal's own green, red, cyan and magenta are used, on its own background, so light and dark
//! themes both work. A colour only ever repeats what a word or a sign already says.

use permit_wallet::{Payment, Status};
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::{Color, Modifier, Style};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, Borders, Paragraph};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::model::App;

pub const PLAIN: Style = Style::new();
pub const BOLD: Style = PLAIN.add_modifier(Modifier::BOLD);
pub const FAINT: Style = PLAIN.add_modifier(Modifier::DIM);
pub const MARKED: Style = PLAIN.add_modifier(Modifier::REVERSED);
pub const ACCENT: Style = PLAIN.fg(Color::Cyan);
pub const KEY: Style = BOLD.fg(Color::Cyan);
pub const GOOD: Style = PLAIN.fg(Color::Green);
pub const BAD: Style = PLAIN.fg(Color::Red);
pub const FROZEN: Style = PLAIN.fg(Color::Magenta);

/// A payment that no node has answered for yet is "sending" for this long, and then "outcome unknown".
const SENDING_MS: u64 = 2000;

/// Draws a rule with a title and a note, and gives the room under it.
pub fn section(frame: &mut Frame, area: Rect, title: &str, note: &str) -> Rect {
    let mut rule = Block::new().borders(Borders::TOP).border_style(FAINT);
    rule = rule.title(Span::styled(format!("{title} "), BOLD.remove_modifier(Modifier::DIM)));
    if !note.is_empty() && title.width() + note.width() + 3 < area.width.into() {
        rule = rule.title(Line::styled(format!(" {note}"), FAINT).right_aligned());
    }
    frame.render_widget(&rule, area);
    rule.inner(area)
}

pub fn put<'a>(frame: &mut Frame, area: Rect, lines: impl IntoIterator<Item = Line<'a>>) {
    frame.render_widget(Paragraph::new(lines.into_iter().take(area.height.into()).collect::<Vec<_>>()), area);
}

/// [`put`], from where the user has scrolled to, with a last line that says how much more there is.
pub fn put_scrolled(frame: &mut Frame, area: Rect, app: &App, mut lines: Vec<Line>) {
    let (height, end) = (usize::from(area.height), lines.len().saturating_sub(area.height.into()));
    app.scroll_end.set(end);
    lines.drain(..app.scroll.min(end));
    if lines.len() > height && height > 0 {
        lines[height - 1] = Line::styled(format!("↓ {} more lines", lines.len() - height + 1), KEY);
    }
    put(frame, area, lines);
}

/// Cuts `text` into pieces no wider than `width`, wherever that falls.
pub fn chop(text: &str, width: usize) -> Vec<String> {
    let (mut pieces, mut piece, mut used) = (Vec::new(), String::new(), 0);
    for c in text.chars() {
        let wide = c.width().unwrap_or(0);
        if used + wide > width.max(2) {
            pieces.push(std::mem::take(&mut piece));
            used = 0;
        }
        piece.push(c);
        used += wide;
    }
    pieces.push(piece);
    pieces
}

/// Breaks `text` between words. Unlike a wrapped paragraph, the lines can be counted before they are drawn.
pub fn wrap(text: &str, width: u16, style: Style) -> Vec<Line<'static>> {
    let (mut lines, width) = (Vec::new(), usize::from(width));
    for paragraph in text.split('\n') {
        let mut line = String::new();
        for word in paragraph.split(' ').flat_map(|word| chop(word, width)) {
            if !line.is_empty() && line.width() + 1 + word.width() > width {
                lines.push(std::mem::take(&mut line));
            }
            line += if line.is_empty() { "" } else { " " };
            line += &word;
        }
        lines.push(line);
    }
    lines.into_iter().map(|line| Line::styled(line, style)).collect()
}

/// `text` with a capital at its start, unless it starts with a path or a quote.
pub fn capitalized(text: &str) -> String {
    let capital = |(first, rest): (&str, &str)| first.to_uppercase() + rest;
    let is_word = text.split(' ').next().is_some_and(|word| word.chars().all(char::is_alphabetic));
    text.split_at_checked(1).filter(|_| is_word).map_or_else(|| text.to_owned(), capital)
}

/// An error as a sentence, behind a sign that says so without colour.
pub fn error(text: &str, width: u16) -> Vec<Line<'static>> {
    wrap(&format!("✗ {}", capitalized(text)), width, BAD)
}

/// Exactly `width` wide: padded, or cut with an ellipsis.
pub fn fit(text: &str, width: usize) -> String {
    let text = if text.width() > width {
        chop(text, width.saturating_sub(1)).remove(0) + "…"
    } else {
        text.to_owned()
    };
    let padding = " ".repeat(width.saturating_sub(text.width()));
    text + &padding
}

/// The rows of a list that fit, with the marked one among them and shown by a sign too.
pub fn list<T>(
    items: &[T],
    marked: usize,
    height: u16,
    row: impl Fn(&T) -> Vec<Span<'static>>,
) -> Vec<Line<'static>> {
    let (marked, height) = (marked.min(items.len().saturating_sub(1)), usize::from(height).max(1));
    let line = |(at, item): (usize, &T)| match at == marked {
        true => Line::styled(format!("▸ {}", Line::from(row(item))), MARKED),
        false => Line::from([vec![Span::raw("  ")], row(item)].concat()),
    };
    items.iter().enumerate().skip(marked / height * height).take(height).map(line).collect()
}

pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

pub fn status(payment: &Payment, now_ms: u64) -> (String, Style) {
    match (payment.status, payment.number, payment.timeline.confirmed_ms) {
        (_, Some(number), _) => (format!("✓ ordered as number {number}"), GOOD),
        _ if payment.awaits_release => ("✓ confirmed, releasing".to_owned(), GOOD),
        (Status::Confirmed, _, Some(ms)) if payment.timeline.sent => {
            (format!("✓ confirmed in {ms} ms"), GOOD)
        }
        (Status::Confirmed, ..) => ("✓ confirmed".to_owned(), GOOD),
        (Status::Unknown, ..) if now_ms < payment.time_ms.saturating_add(SENDING_MS) => {
            ("… sending".to_owned(), ACCENT)
        }
        (Status::Unknown, ..) => ("? outcome unknown".to_owned(), BAD),
        (status @ (Status::Pending | Status::Included), ..) => (format!("… {status}"), ACCENT),
        (status @ Status::Outdated, ..) => (format!("! {status}"), BAD),
        (status @ Status::Frozen, ..) => (format!("* {status}"), FROZEN),
        (status @ (Status::Dropped | Status::Superseded), ..) => (format!("✗ {status}"), BAD),
        (status, ..) => (format!("· {status}"), PLAIN),
    }
}

/// How many of the four steps lie behind a payment that is on the usual way.
pub fn steps_done(payment: &Payment) -> Option<usize> {
    let way = [Status::Pending, Status::Included, Status::Confirmed, Status::Ordered];
    way.iter().position(|status| *status == payment.status).map(|at| at + 1)
}

pub fn spinner(app: &App) -> char {
    ['◐', '◓', '◑', '◒'][(app.now_ms / 250 % 4) as usize]
}
