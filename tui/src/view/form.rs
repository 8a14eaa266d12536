//! Fields, and the Send screen.

use permit_ledger::Amount;
use ratatui::Frame;
use ratatui::layout::{Position, Rect};
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use super::style::{
    ACCENT, BOLD, FAINT, KEY, PLAIN, chop, count, error, fit, list, put, section, spinner, wrap,
};
use crate::data::Data;
use crate::model::{App, Field, Form, Kind, TO};

const LONG_ROWS: usize = 4;
const EARLIER_SHOWN: usize = 4;

/// A field's rows, and the cursor's column and row in them.
pub fn field(
    field: &Field,
    focused: bool,
    name_width: usize,
    width: u16,
) -> (Vec<Line<'static>>, (usize, usize)) {
    let (indent, input) = (name_width + 4, &field.input);
    let room = usize::from(width).saturating_sub(indent + 1);
    let text = if field.is_secret() {
        "•".repeat(input.value().chars().count())
    } else {
        input.value().to_owned()
    };
    let before = chop(&text.chars().take(input.cursor()).collect::<String>(), room);
    let height = if field.kind == Kind::Long { LONG_ROWS } else { 1 };
    let (pieces, first) = (chop(&text, room), before.len().saturating_sub(height));
    let row = |at: usize| {
        let name = match (at, focused) {
            (0, true) => Span::styled(format!("▸ {}  ", fit(&field.name, name_width)), KEY),
            (0, false) => Span::styled(format!("  {}  ", fit(&field.name, name_width)), BOLD),
            _ => Span::raw(" ".repeat(indent)),
        };
        // A field that is not being edited shows its start.
        let piece = pieces.get(at + if focused { first } else { 0 }).map_or("", String::as_str);
        let (shown, style) = match (text.is_empty(), focused || height > 1) {
            (true, _) if at == 0 => (field.hint, FAINT),
            (false, false) => (text.as_str(), PLAIN),
            _ => (piece, PLAIN),
        };
        Line::from(vec![
            name,
            Span::styled(fit(shown, room + 1), if focused { style.underlined() } else { style }),
        ])
    };
    let cursor = (indent + before.last().map_or(0, |piece| piece.width()), before.len() - 1 - first);
    ((0..height).map(row).collect(), cursor)
}

/// Adds a form's fields and its error to `lines`, and gives the cursor's place in those.
pub fn fields(app: &App, form: &Form, width: u16, lines: &mut Vec<Line<'static>>) -> Option<(usize, usize)> {
    let name_width = form.fields.iter().map(|field| field.name.width()).max().unwrap_or(0);
    let mut cursor = None;
    for (at, one) in form.fields.iter().enumerate() {
        let (rows, (column, row)) = field(one, at == form.focus, name_width, width);
        cursor = cursor.or((at == form.focus && !form.busy).then_some((column, lines.len() + row)));
        lines.extend(rows);
    }
    lines.push(Line::default());
    match &form.error {
        _ if form.busy => lines.push(Line::styled(format!("{} Working…", spinner(app)), ACCENT)),
        Some(text) => lines.extend(error(text, width)),
        None => lines.push(Line::default()),
    }
    cursor
}

pub fn place_cursor(frame: &mut Frame, area: Rect, cursor: Option<(usize, usize)>) {
    let position = cursor.map(|(x, y)| Position::new(area.x + x as u16, area.y + y as u16));
    if let Some(position) = position.filter(|position| area.contains(*position)) {
        frame.set_cursor_position(position);
    }
}

pub fn send(app: &App, data: &Data, frame: &mut Frame, area: Rect) {
    let send = &app.send;
    let chosen = data.coins.iter().filter(|own| send.coins.contains(&own.utxo().outpoint()));
    let funds = match send.coins.len() {
        0 => format!(
            "you can spend {}",
            data.balance.confirmed.checked_sub(data.balance.locked).unwrap_or_default()
        ),
        coins => {
            let sum = Amount::checked_sum(chosen.map(|own| own.utxo().amount())).unwrap_or_default();
            format!("from {} with {sum}", count(coins, "chosen coin"))
        }
    };
    let area = section(frame, area, "Send", &funds);
    let mut lines = vec![Line::default()];
    let hidden = send.earlier.len().saturating_sub(EARLIER_SHOWN);
    lines.extend((hidden > 0).then(|| Line::styled(format!("  + {}", count(hidden, "payee")), FAINT)));
    lines
        .extend(send.earlier[hidden..].iter().map(|(to, amount)| Line::raw(format!("  + {amount} to {to}"))));
    let cursor = fields(app, &send.form, area.width, &mut lines);
    let used = (lines.len() as u16).min(area.height);
    put(frame, area, lines);
    place_cursor(frame, area, cursor.filter(|_| app.overlay.is_none()));

    let (rest, matching) =
        (Rect { y: area.y + used, height: area.height - used, ..area }, send.matching(&data.contacts));
    if data.contacts.is_empty() {
        let hint = "Paste an address above. To keep it under a name, press Esc and then m.";
        put(frame, rest, wrap(hint, rest.width, FAINT));
    } else if send.form.focus == TO && !matching.is_empty() {
        let rest = section(frame, rest, "Contacts", "Tab takes the marked one");
        let row = |contact: &&permit_wallet::Contact| {
            vec![
                Span::raw(fit(&contact.name, 24)),
                Span::styled(format!("  {} ", contact.address.short()), FAINT),
            ]
        };
        put(frame, rest, list(&matching, send.marked, rest.height, row));
    }
}
