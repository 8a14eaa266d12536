//! The boxes that stand in front of a screen.

use permit_ledger::Amount;
use permit_wallet::{Phrase, Preview};
use ratatui::Frame;
use ratatui::layout::{Constraint, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Clear, Padding};

use super::style::{
    ACCENT, BAD, BOLD, FAINT, KEY, PLAIN, capitalized, count, fit, list, put_scrolled, spinner, wrap,
};
use super::{form, help};
use crate::jobs::Job;
use crate::model::{App, Overlay, WELCOME, Welcome, menu};

const WIDTH: u16 = 78;
const FRAME: (u16, u16) = (4, 2);

type Lines = Vec<Line<'static>>;

pub fn draw(app: &App, overlay: &Overlay, frame: &mut Frame, area: Rect) {
    let (width, mut cursor) = (WIDTH.min(area.width) - FRAME.0, None);
    let (title, lines) = match overlay {
        Overlay::Welcome(welcome) => ("Welcome to Permit", self::welcome(*welcome, app, width)),
        Overlay::Phrase(phrase, _) => ("Your recovery phrase", self::phrase(phrase, width)),
        Overlay::OwnPhrase(phrase, has_passphrase) => {
            let note = "\nThis wallet also has a passphrase, without which the words restore an empty one.";
            let note = if *has_passphrase { wrap(note, width, BOLD) } else { Vec::new() };
            ("Your recovery phrase", [self::phrase(phrase, width), note].concat())
        }
        Overlay::Dialog(dialog) => {
            let mut lines = Vec::new();
            if !dialog.intro.is_empty() {
                lines.extend(wrap(dialog.intro, width, PLAIN));
            }
            lines.push(Line::default());
            cursor = form::fields(app, &dialog.form, width, &mut lines);
            (dialog.title, lines)
        }
        Overlay::Question(question) => {
            (question.title, [wrap(&question.text, width, PLAIN), ask(question.verb)].concat())
        }
        Overlay::Review(review) => ("Review the payment", self::review(app, &review.0, &review.1, width)),
        Overlay::Report(title, text) => (*title, wrap(text, width, PLAIN)),
        Overlay::Menu(marked) => {
            let items = app.data.as_deref().map(menu).unwrap_or_default();
            (
                "More",
                list(&items, *marked, area.height.saturating_sub(FRAME.1), |(name, _)| {
                    vec![fit(name, 42).into()]
                }),
            )
        }
        Overlay::Help => ("Help", help::page(app, width)),
        Overlay::Wait(text) => ("Permit", vec![Line::styled(format!("{} {text}", spinner(app)), ACCENT)]),
    };
    let height = lines.len().min(area.height.into()) as u16 + FRAME.1;
    let outer = area.centered(Constraint::Length(width + FRAME.0), Constraint::Length(height));
    let block = Block::bordered()
        .border_type(BorderType::Rounded)
        .border_style(ACCENT)
        .padding(Padding::horizontal(1));
    let block = block.title(Span::styled(format!(" {title} "), KEY));
    let inner = block.inner(outer);
    frame.render_widget(Clear, area);
    frame.render_widget(block, outer);
    if matches!(overlay, Overlay::Dialog(_) | Overlay::Menu(_)) {
        super::style::put(frame, inner, lines);
    } else {
        put_scrolled(frame, inner, app, lines);
    }
    form::place_cursor(frame, inner, cursor);
}

fn ask(verb: &str) -> Lines {
    let spans = [
        "Press ".into(),
        Span::styled("y", KEY),
        format!(" to {verb}, or ").into(),
        Span::styled("Esc", KEY),
        " to go back.".into(),
    ];
    vec![Line::default(), Line::from(spans.to_vec())]
}

fn welcome(welcome: Welcome, app: &App, width: u16) -> Lines {
    let invitation = match app.invitation.is_empty() {
        true => wrap("If you were invited to a network, you can paste that line now.", width, FAINT),
        false => wrap("The new wallet will connect with the line that you pasted.", width, BOLD),
    };
    let choices = list(&WELCOME, welcome.marked, WELCOME.len() as u16, |name| vec![fit(name, 34).into()]);
    let settings = format!("A new phrase: {} words, {}.", welcome.words(), welcome.language);
    [
        wrap(&format!("There is no wallet at {} yet.\n", app.path), width, PLAIN),
        choices,
        wrap(&format!("\n{settings}"), width, FAINT),
        invitation,
    ]
    .concat()
}

fn phrase(phrase: &Phrase, width: u16) -> Lines {
    let intro = "Write these words on paper, in order. They are the only way back to your money, and whoever has them can spend it.\n";
    let words: Vec<_> = (1..).zip(phrase.words()).collect();
    let cell = |(number, word): &(u32, &str)| {
        [Span::styled(format!("{number:>4}. "), FAINT), Span::styled(fit(word, 12), BOLD)]
    };
    let rows = words.chunks(3).map(|row| Line::from(row.iter().flat_map(cell).collect::<Vec<_>>()));
    wrap(intro, width, PLAIN).into_iter().chain(rows).collect()
}

/// The warning and the total come first, so that no list of payees can push them out of sight.
fn review(app: &App, preview: &Preview, job: &Job, width: u16) -> Lines {
    let mut lines = Vec::new();
    for warning in &preview.warnings {
        lines.extend(wrap(&format!("! {}.\n", capitalized(warning)), width, BAD.bold()));
    }
    let row = |name: &str, amount: Amount, rest: String| {
        Line::from(vec![
            Span::styled(format!("{name:<7}"), FAINT),
            Span::styled(amount.to_string(), BOLD),
            Span::raw(rest),
        ])
    };
    let payees = if preview.payees.len() > 1 {
        format!(" to {}", count(preview.payees.len(), "payee"))
    } else {
        String::new()
    };
    lines.extend([row("Total", preview.total, payees), row("Fee", preview.fee, String::new())]);
    lines.extend(
        preview
            .order
            .label
            .as_ref()
            .map(|label| Line::from(vec![Span::styled("Label  ", FAINT), label.clone().into()])),
    );
    lines.extend(preview.order.table_summaries.iter().flat_map(|summary| wrap(summary, width, PLAIN)));
    lines.push(Line::default());
    for payee in &preview.payees {
        let name = if payee.name.is_some() || payee.branch.is_some() {
            payee.short_with_memo()
        } else {
            String::new()
        };
        lines.push(row("Pay", payee.amount, format!(" to {name}")));
        lines.extend(
            wrap(&payee.address.to_string(), width - 7, PLAIN)
                .iter()
                .map(|line| Line::raw(format!("       {line}"))),
        );
    }
    let network = app.data.as_ref().and_then(|data| data.network.as_deref()).unwrap_or_default();
    lines.extend(wrap(
        &format!("\nOn {network}, {}. A payment cannot be taken back.", preview.source()),
        width,
        FAINT,
    ));
    [lines, ask(help::verb(job))].concat()
}
