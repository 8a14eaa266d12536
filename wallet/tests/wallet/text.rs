use permit_wallet::{Subject, history_csv};

use crate::mock::*;

#[tokio::test]
async fn labels_and_names_stay_text_on_a_terminal_and_in_a_csv() {
    let (_net, alice) = Net::start(&["100"]).await;
    alice.add_contact("@bob\x1b[2J", bob()).unwrap();
    let label = "=HYPERLINK(\"x\", 1)\x1b]0;owned\x07\nmore";
    let payment = send(&alice, &labelled("1", label)).await;
    assert!(!format!("{}{}", payment.counterpart(), payment.label.unwrap()).contains(char::is_control));

    let text = history_csv(&alice.history());
    let rows: Vec<_> = csv::Reader::from_reader(text.as_bytes()).into_records().map(Result::unwrap).collect();
    let cells: Vec<_> = rows[0].iter().skip(2).collect();
    let (address, label) = (bob().to_string(), "'=HYPERLINK(\"x\", 1)\u{fffd}]0;owned\u{fffd}\u{fffd}more");
    assert_eq!(
        cells,
        ["ordered", "0", "out", "1", "0", &address, "'@bob\u{fffd}[2J", label, "1", "", "", "", ""]
    );
}

#[tokio::test]
async fn the_history_is_searched_by_label_name_status_amount_address_and_id() {
    let (_net, alice) = Net::start(&["100"]).await;
    alice.add_contact("Bob", bob()).unwrap();
    let txid = send(&alice, &to_bob("12.5")).await.txid;
    alice.set_label(Subject::Payment(alice.find_payment(&txid.short()).unwrap()), "March Rent").unwrap();
    let payment = alice.payment(&txid).unwrap();
    for query in ["", "rent BOB", "ordered", "12.5", "-12", &txid.short(), &bob().to_string()[..12]] {
        assert!(payment.matches(query), "{query}");
    }
    assert!(payment.matches(&format!("\u{200e}{}\u{200b}", payment.payees[0].address)));
    assert!(!payment.matches("rent april"));
}
