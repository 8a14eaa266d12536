use permit_wallet::{Error, Order, Request};

use crate::mock::*;

#[test]
fn a_doubtful_amount_is_refused_with_its_cause() {
    let cases = [
        ("0,001", "has a comma"),
        ("1,500", "could mean 1500 or 1.5"),
        ("1e3", "has an exponent"),
        ("-1", "is negative"),
        ("0", "is zero"),
        ("0.000000001", "more than 8 decimals"),
        ("99999999999999999999", "too large"),
        ("", "is missing"),
    ];
    for (text, cause) in cases {
        let error = Order::default().add(Request::to(bob()), text).unwrap_err().to_string();
        assert!(error.contains(cause), "{text}: {error}");
    }
}

#[tokio::test]
async fn a_payee_is_an_address_in_either_case_a_contact_or_a_uri() {
    let (_net, alice) = Net::start(&[]).await;
    alice.add_contact("Bob", bob()).unwrap();
    let text = bob().to_string();
    for good in [
        text.to_uppercase(),
        format!(" \t{text}\n"),
        "bOB ".into(),
        format!("PERMIT:{}", text.to_uppercase()),
    ] {
        assert_eq!(alice.resolve(&good), Ok(Request::to(bob())), "{good}");
    }
    let wrong_letter = format!("{}{}", &text[..62], if text.ends_with('q') { 'p' } else { 'q' });
    let cases = [
        (&*wrong_letter, "fails its checksum"),
        ("bc1qw508d6qejxtdg4y5r3zarvary0c5xw7kv8f3t4", "Permit address, which starts with pmt1"),
        ("bbo", "did you mean \"Bob\"?"),
    ];
    for (bad, cause) in cases {
        assert!(alice.resolve(bad).unwrap_err().to_string().contains(cause), "{bad}");
    }
    assert_eq!(
        alice.add_contact("bob", ALICE.address(permit_wallet::Branch::Receive, 0)),
        Err(Error::ContactExists("Bob".into()))
    );
    assert_eq!(alice.add_contact(&wrong_letter, bob()), Err(Error::ContactName));
}

#[test]
fn a_payment_uri_carries_an_amount_and_a_label() {
    let request = Request::new(bob(), Some(amount("12.5")), Some("Tea & cake = 2".into()));
    assert_eq!(request.to_string(), format!("permit:{}?amount=12.5&label=Tea%20%26%20cake%20%3D%202", bob()));
    assert_eq!(request.for_qr().parse().as_ref(), Ok(&request));

    let mut order = Order::default();
    order.add(request.clone(), "").unwrap();
    assert_eq!(order, labelled("12.5", "Tea & cake = 2"));
    assert!(order.add(request, "13").unwrap_err().to_string().contains("it asks for 12.5, not 13"));
    for query in ["amount=1&amount=2", "amount=1,5", "req-escrow=1"] {
        assert!(format!("permit:{}?{query}", bob()).parse::<Request>().is_err(), "{query}");
    }
}
