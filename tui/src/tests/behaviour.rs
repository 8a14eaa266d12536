use crossterm::event::{Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers};
use permit_ledger::Amount;
use permit_wallet::{Order, Status};

use super::fixtures::*;
use super::{opened, started};
use crate::data::Data;
use crate::jobs::{Job, Outcome, SendInput, Source};
use crate::model::{Message, Start, Tab};

fn preview_of(payee: &str, amount: &str, label: &str) -> [Job; 1] {
    [Job::Preview(SendInput {
        decimal_mark: None,
        payees: vec![(payee.into(), amount.into())],
        label: label.into(),
        coins: Vec::new(),
    })]
}

#[test]
fn a_payee_is_picked_typed_or_pasted() {
    let form = || opened(fresh()).press("s");
    assert_eq!(form().press("\t5\n").asked(), preview_of("bob", "5", ""));
    assert_eq!(form().press("↓\n5\n").asked(), preview_of("mallory", "5", ""));
    assert_eq!(form().press("Mal\t5\tquid\n").asked(), preview_of("mallory", "5", "quid"));
    assert_eq!(form().press("↓").paste("bo").press("\t5\n").asked(), preview_of("bob", "5", ""));
    assert_eq!(form().press("pay.csv\n").asked(), preview_of("pay.csv", "", ""));
    assert_eq!(form().press("pay.csv\t\t\tdot\n").asked(), []);
    let [Job::Preview(typed)] = &form().press("pay.csv\t\t\tComma\n").asked()[..] else {
        panic!("no preview")
    };
    assert_eq!(typed.decimal_mark, Some(permit_files::table::DecimalMark::Comma));
    let uri = format!("permit:{}?amount=7&label=Tea", address(9));
    assert_eq!(form().paste(&uri).press("\n").asked(), preview_of(&uri, "7", "Tea"));
}

#[test]
fn only_the_key_y_on_the_review_sends() {
    let pasted = opened(fresh()).press("s").paste(&format!("{}\r\n", address(2))).press("\t").paste("5\n");
    assert_eq!(pasted.asked(), []);

    let review = pasted.press("\ny").answer(Ok(review(Vec::new()))).paste("y\n").press("\n\n\t \x19");
    assert_eq!(review.asked(), []);
    assert_eq!(review.press("yy").asked(), [Job::Pay(Order::pay(address(2), Amount::whole(5)))]);
}

#[test]
fn a_review_that_comes_after_the_form_was_left_does_not_open() {
    let app = opened(fresh()).press("s\t5\n\x1b").answer(Ok(review(Vec::new()))).press("y");
    assert_eq!(app.asked(), []);

    let app = opened(fresh()).press("mjjj\nsigned.json\n\x1bs").answer(Ok(review(Vec::new()))).press("y");
    assert_eq!(app.asked(), []);
}

#[test]
fn the_release_of_a_key_does_nothing() {
    let mut app = opened(fresh()).press("s\t5\n").answer(Ok(review(Vec::new())));
    let release = KeyEvent::new_with_kind(KeyCode::Char('y'), KeyModifiers::NONE, KeyEventKind::Release);
    app.update(Message::Input(Event::Key(release)));
    assert_eq!(app.asked(), []);
}

#[test]
fn a_pasted_secret_loses_only_its_final_line_break() {
    let app = started(Start::Locked).paste("a\tb\u{200e} \r\n").press("\n");
    assert_eq!(app.asked(), [Job::Open(Some("a\tb\u{200e} ".into()))]);
}

#[test]
fn a_payment_that_was_not_signed_keeps_its_form_and_one_that_was_does_not() {
    let sending = || opened(fresh()).press("s\t5\n").answer(Ok(review(Vec::new()))).press("y");
    assert_eq!(sending().answer(Err("offline")).press("s\n").asked(), preview_of("bob", "5", ""));
    assert!(sending().answer(Ok(Outcome::Sent(txid(0)))).send.is_blank());
}

#[test]
fn no_payment_is_reviewed_or_approved_while_another_is_being_prepared() {
    let first = || opened(busy()).press("s\t5\n").answer(Ok(review(Vec::new()))).press("y");
    let typed = first().press("s\t7\n");
    assert_eq!(typed.asked(), first().asked());
    assert!(typed.text().contains("still being prepared"));
    let free = typed.answer(Ok(Outcome::Sent(txid(0))));
    assert!(!free.text().contains("still being prepared"));
    assert_eq!(free.press("\n").asked(), preview_of("bob", "7", ""));

    let merging = first().press("cg").answer(Ok(Outcome::ReviewMerge("2 coins".into()))).press("y");
    assert_eq!(merging.asked(), first().asked());
    assert!(merging.text().contains("still being prepared"));
}

#[test]
fn a_block_is_drawn_whatever_count_a_node_gives_it() {
    let mut app = opened(fresh());
    for block in &mut app.network.blocks {
        (block.payments, block.releases) = (usize::MAX, vec![block.id]);
    }
    assert!(app.text().contains("[+]"));
    assert!(app.press("n").text().contains("+18"));
}

#[test]
fn keys_work_while_a_job_runs_and_the_drill_runs_once_and_only_if_offered() {
    let app = opened(fresh()).press("dd");
    assert_eq!((app.asked(), app.tab), (vec![Job::Drill], Tab::Frozen));
    assert!(app.press("hq").quit);

    let mut app = opened(fresh());
    app.has_drill = false;
    assert!(!app.text().contains("drill") && app.press("d").asked().is_empty());
}

#[test]
fn an_incoming_payment_is_announced_once_at_its_confirmation() {
    let mut app = opened(fresh());
    let mut announced = Vec::new();
    for status in [Status::Included, Status::Confirmed, Status::Ordered] {
        app.update(Message::Data(Box::new(Data { history: vec![incoming(0, status)], ..fresh() })));
        announced.push(app.text().contains("Received 5 from bob"));
        app = app.press("o");
    }
    assert_eq!(announced, [false, true, false]);
}

#[test]
fn a_restore_keeps_the_passphrases_blanks_and_asks_before_going_without_a_password() {
    let app = started(Start::NoWallet)
        .press("↓\n")
        .paste(&phrase().text().replace(' ', "\n"))
        .press("\n\t\ta  b \na  b \n");
    assert_eq!(app.asked(), []);
    let job = Job::Create { source: Source::Restored(phrase()), passphrase: "a  b ".into(), password: None };
    assert_eq!(app.press("y").asked(), [job]);
}

#[test]
fn the_welcome_chooses_language_and_length() {
    assert_eq!(
        started(Start::NoWallet).press("→→→w\n").asked(),
        [Job::Generate("czech".parse().unwrap(), 24)]
    );
}

#[test]
fn the_history_names_the_label_of_the_address_that_was_paid() {
    let paid =
        changed(incoming(0, Status::Ordered), |payment| payment.payees[0].name = Some("Order 7".into()));
    assert!(opened(Data { history: vec![paid], ..fresh() }).press("h").text().contains("Order 7 · from bob"));
}

#[test]
fn an_invoice_a_gap_and_a_rescan_are_asked_for() {
    let lifetime = Some(std::time::Duration::from_secs(900));
    let invoice = Job::NewInvoice { amount: Amount::whole(5), label: Some("Tea".into()), lifetime };
    assert_eq!(opened(fresh()).press("ri5\tTea\t15m\n").asked(), [invoice]);
    assert_eq!(opened(fresh()).press("mjjjjjjjjjj\n200\n").asked(), [Job::SetGap(200)]);
    assert_eq!(opened(fresh()).press("mjjjjjjjjjjj\ny").asked(), [Job::Rescan]);
}

#[test]
fn the_phrase_takes_the_password_and_does_not_spring_up_later() {
    let asked = || opened(Data { has_password: true, ..fresh() }).press("mjjjjjjjjjjjj\nsecret\n");
    assert_eq!(asked().asked(), [Job::ShowPhrase(Some("secret".into()))]);
    let shown = asked().answer(Ok(Outcome::Phrase(phrase(), false)));
    assert!(shown.text().contains("sausage") && !shown.press("\x1b").text().contains("sausage"));
    assert!(!asked().press("\x1b").answer(Ok(Outcome::Phrase(phrase(), false))).text().contains("sausage"));
    assert!(!opened(Data { watch_only: true, ..fresh() }).press("m").text().contains("recovery phrase"));
}

#[test]
fn a_pasted_address_loses_the_invisible_characters_around_it() {
    let app = opened(fresh()).press("s").paste(&format!("\u{200e}{}\u{200b}\n", address(9))).press("\t5\n");
    assert_eq!(app.asked(), preview_of(&address(9).to_string(), "5", ""));
}

#[test]
fn a_thaw_is_asked_for_only_after_a_yes_and_only_where_it_can_help() {
    let (coin, split) = (frozen([Status::Frozen; 2]), frozen_with(permit_api::ThawVerdict::Split));
    let asked = |keys| {
        changed(opened(fresh()), |app| app.network.frozen = vec![split.clone(), coin.clone()])
            .press(keys)
            .asked()
    };
    assert_eq!(asked("f↓ty"), [Job::Thaw(coin.outpoint)]);
    assert_eq!([asked("f↓t"), asked("f↓tny"), asked("fty")], [[], [], []]);
}

#[test]
fn only_an_outdated_payment_can_be_replaced_or_cancelled() {
    let jobs = [false, true].map(|cancels| Job::PreviewReplacement { txid: txid(1), cancels });
    assert_eq!(opened(outdated()).press("hpx").asked(), jobs);
    assert_eq!(opened(busy()).press("hpx").asked(), []);
}
