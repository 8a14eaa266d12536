//! The keys: a line that is always there, and the whole list.

use permit_wallet::Status;
use ratatui::text::{Line, Span};

use super::style::{FAINT, KEY, PLAIN, wrap};
use crate::jobs::Job;
use crate::model::{App, DialogKind, Overlay, TO, Tab};

type Keys = Vec<(&'static str, &'static str)>;

pub fn verb(job: &Job) -> &'static str {
    match job {
        Job::Build(_) => "export it unsigned",
        Job::Sign(_) => "sign",
        _ => "send",
    }
}

fn overlay_keys(overlay: &Overlay) -> Keys {
    match overlay {
        Overlay::Welcome(_) => {
            vec![("↑↓", "choose"), ("Enter", "go"), ("←→", "language"), ("w", "words"), ("q", "quit")]
        }
        Overlay::Phrase(..) => vec![("Enter", "I have written them down"), ("Esc", "back"), ("q", "quit")],
        Overlay::Dialog(dialog) => {
            let leave = match dialog.kind {
                DialogKind::Unlock => "quit",
                DialogKind::Connect(_) => "later",
                _ => "back",
            };
            let tab = (dialog.form.fields.len() > 1).then_some(("Tab", "next field"));
            tab.into_iter().chain([("Enter", "go on"), ("Esc", leave), ("Ctrl-C", "quit")]).collect()
        }
        Overlay::Question(question) => vec![("y", question.verb), ("Esc", "back")],
        Overlay::Review(review) => vec![("y", verb(&review.1)), ("Esc", "back"), ("q", "quit")],
        Overlay::Menu(_) => vec![("↑↓", "choose"), ("Enter", "go"), ("Esc", "close"), ("q", "quit")],
        Overlay::Report(..) | Overlay::OwnPhrase(..) | Overlay::Help => vec![("Esc", "close"), ("q", "quit")],
        Overlay::Wait(_) => vec![("q", "quit")],
    }
}

fn screen_keys(app: &App) -> Keys {
    let drill = app.has_drill.then_some(("d", "double-spend drill"));
    match app.tab {
        Tab::Send => {
            let contacts = app.data.as_ref().map_or(&[][..], |data| &data.contacts);
            let pick = (app.send.form.focus == TO && app.send.matching(contacts).len() > 1)
                .then_some(("↑↓", "contact"));
            pick.into_iter()
                .chain([("Tab", "next"), ("Enter", "review"), ("Ctrl-N", "more payees"), ("Esc", "cancel")])
                .collect()
        }
        Tab::History if app.searching => vec![("Enter", "keep"), ("Esc", "clear")],
        Tab::History => match app.detailed() {
            Some(payment) if payment.can_be_abandoned() => {
                vec![("Esc", "back"), ("a", "abandon"), ("l", "label")]
            }
            Some(payment) if payment.status == Status::Outdated => {
                vec![("Esc", "back"), ("p", "replace"), ("x", "cancel"), ("l", "label")]
            }
            Some(payment) if payment.sealing.is_none() => vec![("Esc", "back"), ("l", "label")],
            Some(_) => vec![("Esc", "back"), ("w", "write receipt"), ("l", "label"), ("s", "send")],
            None => {
                vec![("↑↓", "choose"), ("Enter", "detail"), ("/", "search"), ("l", "label"), ("e", "export")]
            }
        },
        Tab::Receive => {
            vec![("i", "invoice"), ("a", "new address"), ("e", "amount"), ("l", "label"), ("↑↓", "browse")]
        }
        Tab::Coins => {
            vec![("Space", "choose"), ("s", "send"), ("x", "lock"), ("l", "label"), ("g", "merge all")]
        }
        Tab::Overview => [("s", "send"), ("r", "receive")]
            .into_iter()
            .chain(drill)
            .chain([("f", "frozen"), ("m", "more")])
            .collect(),
        Tab::Frozen => {
            let thaw = app.marked_frozen().filter(|coin| coin.may_thaw()).map(|_| ("t", "thaw"));
            [("↑↓", "choose")]
                .into_iter()
                .chain(thaw)
                .chain(drill)
                .chain([("o", "overview"), ("n", "network")])
                .collect()
        }
        Tab::Network => {
            [("↑↓", "scroll")].into_iter().chain(drill).chain([("o", "overview"), ("s", "send")]).collect()
        }
    }
}

pub fn keys(app: &App, width: u16) -> Line<'static> {
    let line = |keys: &Keys| {
        let spans =
            keys.iter().flat_map(|(key, what)| [Span::styled(*key, KEY), Span::raw(format!(" {what}  "))]);
        Line::from(spans.collect::<Vec<_>>())
    };
    let mut keys = app.overlay.as_ref().map_or_else(|| screen_keys(app), overlay_keys);
    if app.overlay.is_none() && !app.is_typing() {
        keys.extend([("?", "help"), ("q", "quit")]);
    }
    // The last two are the ways out, so the ones before them give way.
    while keys.len() > 2 && line(&keys).width() > usize::from(width) + 2 {
        keys.remove(keys.len() - 3);
    }
    line(&keys)
}

pub fn page(app: &App, width: u16) -> Vec<Line<'static>> {
    let drill = app.has_drill.then_some(("d", "mallory spends a coin twice; watch it freeze"));
    let keys = [
        ("o s r h c f n", "go to the screen with that letter; or 1 to 7"),
        ("Tab  ← →", "the next or the previous screen"),
        ("↑ ↓  j k", "move in a list"),
        ("m", "more: contacts, files, messages, nodes, rescan, phrase"),
    ];
    let words = [
        ("pending", "a node says that it has the payment"),
        ("in a block", "a leader has put it in a block"),
        ("confirmed", "a quorum has sealed that block: it is irrevocable"),
        ("ordered", "it has its number in the log"),
        ("frozen", "its coin was spent on both sides of a fork"),
    ];
    let row = |style| {
        move |(name, what): (&str, &'static str)| {
            Line::from(vec![Span::styled(format!("{name:<15}"), style), what.into()])
        }
    };
    let mut lines: Vec<_> =
        keys.into_iter().chain(drill).chain([("q  Ctrl-C", "quit")]).map(row(KEY)).collect();
    lines.push(Line::default());
    lines.extend(words.map(row(PLAIN.bold())));
    lines.push(Line::default());
    let trust =
        "The last three are shown only once the wallet has checked the validators' signatures itself.";
    lines.extend(wrap(trust, width, FAINT));
    lines
}
