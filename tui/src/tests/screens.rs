use permit_api::ThawVerdict;
use permit_ledger::Rules;
use permit_wallet::{Ending, FrozenCoin, Status, Survey};
use ratatui::style::Color;

use super::fixtures::*;
use super::{opened, started};
use crate::data::Data;
use crate::jobs::Outcome;
use crate::model::{App, Start};

fn with_frozen(frozen: Vec<FrozenCoin>) -> App {
    let mut app = opened(fresh());
    app.network.frozen = frozen;
    app.press("f")
}

fn ended_by(ending: Ending) -> App {
    with_frozen(vec![changed(frozen([Status::Ordered, Status::Dropped]), |coin| {
        coin.ended_by = Some(ending)
    })])
}

fn cut_off() -> App {
    let mut app = opened(offline());
    app.network = Survey::default();
    app
}

fn screens() -> Vec<(&'static str, App)> {
    let shown = || started(Start::NoWallet).press("\n").answer(Ok(Outcome::Generated(phrase(), [1, 5, 11])));
    let reviewed = |warnings| opened(fresh()).press("s\t5\n").answer(Ok(review(warnings)));
    let repeat = format!(
        "payment {} already pays the same amount to the same address, and may still go through (pending)",
        txid(4)
    );
    let unproven = changed(frozen([Status::Unknown; 2]), |coin| {
        (coin.claimed_by, coin.equivocator, coin.own) = (Some("http://127.0.0.1:26603".into()), None, true);
    });
    vec![
        ("welcome", started(Start::NoWallet)),
        ("new_phrase", shown()),
        ("new_wrong_word", shown().press("\nwinner\nsausage\nyear\n")),
        ("new_passwords_differ", shown().press("\nwinner\nsausage\nyellow\nsecret\nsecrte\n")),
        (
            "restore_wrong_word",
            started(Start::NoWallet).press("↓\n").paste(&phrase().text().replace("wave", "wavy")).press("\n"),
        ),
        (
            "connect_error",
            opened(Data { network: None, links: Vec::new(), ..fresh() })
                .press("g.toml\n")
                .answer(Err("g.toml: no such file")),
        ),
        (
            "unlock_wrong_password",
            started(Start::Locked).press("guess\n").answer(Err("the password is wrong")),
        ),
        ("overview_first", opened(fresh())),
        ("overview", opened(busy())),
        ("overview_in_a_block", opened(Data { history: vec![payment(0, Status::Included)], ..fresh() })),
        ("overview_offline", cut_off()),
        ("overview_stuck", opened(stuck())),
        ("overview_incomplete", opened(incomplete())),
        ("statement_error", opened(fresh()).press("mjjjjjj\n\t1.3.2026\t\n")),
        ("overview_pruned", opened(pruned())),
        ("send", opened(fresh()).press("s")),
        ("send_many", opened(busy()).press("c s\t5\x0em\t7")),
        (
            "send_error",
            opened(fresh())
                .press("s\t1,500\n")
                .answer(Err("\"1,500\" could mean 1500 or 1.5; write the amount without a comma")),
        ),
        ("send_review", reviewed(Vec::new())),
        ("send_review_repeat", reviewed(vec![repeat])),
        (
            "send_failed",
            reviewed(Vec::new()).press("y").answer(Err(
                "no node could be used: no answer from http://127.0.0.1:26601: Connection refused",
            )),
        ),
        ("receive", opened(fresh()).press("r")),
        ("receive_amount", opened(fresh()).press("re12.5\n")),
        ("receive_invoices", opened(shop()).press("r↓")),
        ("invoice_error", opened(fresh()).press("ri12.5\tTea\t15\n")),
        ("own_phrase", opened(fresh()).press("mjjjjjjjjjjjj\ny").answer(Ok(Outcome::Phrase(phrase(), true)))),
        ("history", opened(busy()).press("h↓")),
        ("history_search", opened(busy()).press("h/rent")),
        ("payment", opened(busy()).press("h\n")),
        ("payment_unknown", opened(busy()).press("h↓↓↓\n")),
        ("payment_abandon", opened(busy()).press("h↓↓↓↓\na")),
        ("coins", opened(busy()).press("c ↓↓x")),
        ("frozen_none", with_frozen(Vec::new())),
        ("frozen", with_frozen(vec![frozen([Status::Frozen; 2])])),
        ("frozen_released", ended_by(Ending::Release)),
        ("frozen_thawed", ended_by(Ending::Thaw)),
        ("frozen_own_unproven", with_frozen(vec![unproven, frozen([Status::Frozen; 2])])),
        ("frozen_thaw", with_frozen(vec![frozen([Status::Frozen; 2])]).press("t")),
        ("frozen_returns", with_frozen(vec![frozen_with(ThawVerdict::Returns)])),
        ("frozen_awaits_testimony", with_frozen(vec![frozen_with(ThawVerdict::AwaitsTestimony)]).press("ty")),
        ("frozen_split", with_frozen(vec![frozen_with(ThawVerdict::Split)]).press("t")),
        (
            "frozen_old_rules",
            with_frozen(vec![changed(frozen([Status::Frozen; 2]), |coin| coin.rules = Rules::FIRST)]),
        ),
        ("network_amended", changed(opened(fresh()), |app| app.network = amended()).press("n")),
        ("overview_amended", changed(opened(outdated()), |app| app.network = amended())),
        ("payment_outdated", opened(outdated()).press("h\n")),
        ("network", opened(fresh()).press("n")),
        ("network_offline", cut_off().press("n")),
        ("menu", opened(fresh()).press("m↓")),
        ("help", opened(fresh()).press("?")),
    ]
}

#[test]
fn every_screen_at_80_by_24() {
    for (name, app) in screens() {
        insta::with_settings!({ prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(name, app.text());
        });
    }
}

#[test]
fn no_size_makes_drawing_panic_or_lets_a_control_character_through() {
    for (name, app) in screens() {
        for (width, height) in [(0, 0), (1, 1), (2, 40), (65, 24), (66, 16), (67, 17), (200, 1), (160, 50)] {
            let buffer = app.drawn(width, height);
            assert!(buffer.content.iter().all(|cell| !cell.symbol().contains(char::is_control)), "{name}");
        }
    }
}

#[test]
fn without_colour_every_screen_says_the_same() {
    for (name, mut app) in screens() {
        let coloured = app.text();
        app.colour = false;
        assert_eq!(app.text(), coloured);
        assert!(
            app.drawn(80, 24).content.iter().all(|cell| (cell.fg, cell.bg) == (Color::Reset, Color::Reset)),
            "{name}"
        );
    }
}
