//! The frozen coins of the whole network, each with its rival payments side by side.

use permit_wallet::{Ending, FrozenCoin, RivalPayment, Status, format_round};
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Padding};

use super::style::{BAD, BOLD, FAINT, FROZEN, GOOD, PLAIN, count, fit, list, put, section, wrap};
use crate::data::Data;
use crate::model::App;

const LISTED_MAX: usize = 4;
const RIVAL_WIDTH_MIN: u16 = 26;
const RIVAL_ROWS: u16 = 5;
const PAYEES_SHOWN: usize = 2;

const EXPLANATION: &str = "Spend a coin twice on a healthy network, and the first payment wins. But if the two \
    payments land on both sides of a fork, either might have been confirmed, so neither runs: the coin is frozen \
    until a seal or a thaw ends that. Nobody else's money is touched.";

/// How many coins certificates show to be frozen now.
pub fn proven(app: &App) -> usize {
    app.network.frozen.iter().filter(|coin| coin.claimed_by.is_none() && !coin.is_released()).count()
}

pub fn draw(app: &App, data: &Data, frame: &mut Frame, area: Rect) {
    let coins = &app.network.frozen;
    let frozen = proven(app);
    let area = section(
        frame,
        area,
        "Frozen outputs",
        &format!("{} frozen now, on the whole network", count(frozen, "coin")),
    );
    let Some(coin) = app.marked_frozen() else {
        let state = match &app.network.status {
            _ if app.drilling => "Waiting for the fork…",
            Some(_) => "Nothing is frozen.",
            None => "No node answers, so what is frozen is not known.",
        };
        let drill =
            if app.has_drill && !app.drilling { "\n\nPress d to see it happen to mallory." } else { "" };
        let lines = [
            wrap(&format!("\n{state}\n"), area.width, BOLD),
            wrap(&format!("{EXPLANATION}{drill}"), area.width, PLAIN),
        ];
        return put(frame, area, lines.concat());
    };
    let cause = wrap(&coin.cause(|seat| data.committees.name(coin.epoch, seat)), area.width, BOLD);
    let listed = coins.len().min(LISTED_MAX) as u16;
    let heights = [listed, 1, cause.len() as u16, RIVAL_ROWS + 2, 0];
    let rows = heights.map(|rows| if rows == 0 { Constraint::Fill(1) } else { Constraint::Length(rows) });
    let [top, _, why, sides, prospect] = Layout::vertical(rows).areas(area);
    put(frame, top, list(coins, app.marked, top.height, |coin| row(coin, top.width)));
    put(frame, why, cause);

    let shown = coin.rivals.len().min((sides.width / RIVAL_WIDTH_MIN).into());
    let boxes = Layout::horizontal(vec![Constraint::Fill(1); shown]).split(sides);
    coin.rivals.iter().zip(boxes.iter()).for_each(|(one, area)| rival(one, data, frame, *area));
    let hidden = coin.rivals.len() - shown;
    let more = if hidden > 0 { format!("There are {hidden} more rivals. ") } else { String::new() };
    put(
        frame,
        prospect,
        wrap(&(more + &coin.prospect()), prospect.width, if coin.is_released() { GOOD } else { PLAIN }),
    );
}

fn row(coin: &FrozenCoin, width: u16) -> Vec<Span<'static>> {
    let (state, style) = match &coin.claimed_by {
        _ if coin.ended_by == Some(Ending::Release) => ("✓ released", GOOD),
        _ if coin.ended_by == Some(Ending::Thaw) => ("✓ thawed", GOOD),
        _ if coin.is_released() => ("✓ unfrozen", GOOD),
        Some(_) => ("? unproven", BAD),
        None => ("* frozen", FROZEN),
    };
    let owner = match (coin.own, &coin.name) {
        (true, _) => format!("YOURS ({})", coin.owner.short()),
        (false, Some(name)) => format!("of {name} ({})", coin.owner.short()),
        (false, None) => format!("of {}", coin.owner.short()),
    };
    let (amount, name) = (
        format!("{} ", coin.amount),
        format!(" coin {}:{} ", coin.outpoint.txid.short(), coin.outpoint.index),
    );
    let room = usize::from(width).saturating_sub(14 + amount.len() + name.len());
    vec![
        Span::styled(format!("{state:<12}"), style),
        Span::styled(amount, BOLD),
        fit(&owner, room).into(),
        Span::styled(name, FAINT),
    ]
}

fn verdict(rival: &RivalPayment) -> (String, Style) {
    match (rival.status, rival.number) {
        (_, Some(number)) => (format!("✓ ordered as number {number}"), GOOD),
        (Status::Confirmed, _) => ("✓ confirmed".to_owned(), GOOD),
        (Status::Frozen, _) => ("* frozen".to_owned(), FROZEN),
        (Status::Dropped, _) => ("✗ dropped".to_owned(), BAD),
        _ => ("? no certificate".to_owned(), BAD),
    }
}

fn rival(rival: &RivalPayment, data: &Data, frame: &mut Frame, area: Rect) {
    let (word, style) = verdict(rival);
    let block = Block::bordered()
        .border_type(BorderType::Rounded)
        .border_style(style)
        .padding(Padding::horizontal(1));
    let block = block.title(format!(" payment {} ", rival.txid.short()));
    let mut lines = vec![Line::styled(word, style.bold())];
    let shown = if rival.payees.len() > PAYEES_SHOWN { PAYEES_SHOWN - 1 } else { PAYEES_SHOWN };
    let payee = |payee: &permit_wallet::Party| {
        Line::from(vec![
            Span::styled(payee.amount.to_string(), BOLD),
            format!(" to {}", payee.short()).into(),
        ])
    };
    lines.extend(rival.payees.iter().take(shown).map(payee));
    lines.extend(
        (rival.payees.len() > shown)
            .then(|| Line::raw(format!("and {} more payees", rival.payees.len() - shown))),
    );
    lines.resize(PAYEES_SHOWN + 1, Line::default());
    for side in &rival.blocks {
        lines.push(Line::raw(format!("in block {}", side.id.short())));
        let leader = data.committees.name(side.round.epoch(), side.leader);
        lines.push(Line::styled(format!("round {}, by {leader}", format_round(side.round)), FAINT));
    }
    put(frame, block.inner(area), lines);
    frame.render_widget(block, area);
}
