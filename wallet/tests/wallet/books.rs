use permit_files::table::{Options, Table};
use permit_genesis::Params;
use permit_ledger::Amount;
use permit_ledger::payment::{Draft, Output};
use permit_wallet::{Branch, Error, Order, Period, Phrase, TimeZone, Wallet, parse_duration};

use crate::mock::*;

fn period(since: Option<&str>, until: Option<&str>) -> Period {
    Period::parse(since, until, &TimeZone::UTC).unwrap()
}

/// These columns of each row, joined by blanks.
fn rows(wallet: &Wallet, period: Period, columns: &[&str]) -> Vec<String> {
    let text = wallet.statement(period).unwrap().to_csv();
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let header = reader.headers().unwrap().clone();
    let place = |name: &&str| header.iter().position(|column| column == *name).unwrap();
    let cells =
        |row: csv::StringRecord| columns.iter().map(|name| row[place(name)].to_owned()).collect::<Vec<_>>();
    reader.records().map(|row| cells(row.unwrap()).join(" ").trim().to_owned()).collect()
}

fn table(net: &Net, rows: &[(permit_ledger::Address, &str, &str)]) -> Order {
    let lines: String =
        rows.iter().map(|(address, amount, memo)| format!("{address},{amount},{memo}\n")).collect();
    std::fs::write(net.path("table.csv"), format!("address,amount,memo\n{lines}")).unwrap();
    let mut order = Order::default();
    order.add_table(Table::read(&net.path("table.csv"), &Options::default()).unwrap());
    order
}

#[tokio::test]
async fn a_statement_has_a_row_for_each_output_and_fee_and_ends_at_the_balance() {
    let params = Params { min_fee: amount("0.125"), ..Params::default() };
    let (net, alice) = Net::with(params, vec![alice_gets(Branch::Receive, 0, "100")]).await;
    let own = alice.reserve_address(Some("Deposit")).unwrap().address;
    send(&alice, &table(&net, &[(bob(), "10", "=JAN"), (bob(), "2.5", "bonus"), (own, "7", "")])).await;
    assert_eq!(
        rows(&alice, Period::default(), &["kind", "value", "amount", "balance", "name", "memo"]),
        [
            "opening 0 0 0",
            "genesis 100 100 100",
            "sent 10 -10 90 '=JAN '=JAN",
            "sent 2.5 -2.5 87.5 bonus bonus",
            "own 7 0 87.5 Deposit",
            "change 80.3750 0 87.5",
            "fee 0.1250 -0.1250 87.3750",
        ]
    );
    assert_eq!(alice.statement(Period::default()).unwrap().closing_balance(), Ok(alice.balance().confirmed));
}

#[tokio::test]
async fn a_payment_with_someone_elses_coins_in_it_adds_up() {
    let (net, alice) = Net::start(&["5"]).await;
    let genesis = net.world().chain.genesis.clone();
    let outputs = vec![Output::new(bob(), amount("1002")), alice_gets(Branch::Change, 0, "3")];
    let draft = Draft::new(genesis.first_coins().collect(), outputs, Amount::ZERO);
    let payment = draft.sign(genesis.chain().id(), [&ALICE.key(Branch::Receive, 0), &bob_key()]).unwrap();
    net.world().take(&payment).unwrap();
    alice.sync().await.unwrap();
    assert_eq!(
        rows(&alice, Period::default(), &["kind", "balance"])[2..],
        ["co_payers 1005", "sent 3", "change 3"]
    );
}

#[tokio::test]
async fn a_period_opens_with_what_came_before_it() {
    let (net, alice) = Net::start(&["100"]).await;
    // The first is on 14 November 2023.
    for text in ["1", "2", "4"] {
        net.bob_pays(vec![alice_gets(Branch::Receive, 1, text)]);
        net.world().chain.start_ms += DAY_MS;
    }
    alice.sync().await.unwrap();
    alice.fetch_block_times().await.unwrap();
    let day = period(Some("2023-11-15"), Some("2023-11-15"));
    assert_eq!(
        rows(&alice, day, &["time", "kind", "amount", "balance"]),
        ["2023-11-15T00:00:00.000Z opening 0 101", "2023-11-15T22:13:20.003Z received 2 103"]
    );
    let at = |time| alice.statement(period(None, Some(time))).unwrap().closing_balance().unwrap().to_string();
    let times = ["1969-01-01", "2023-11-14 22:13", "2023-11-14", "2023-11-16T00:00+01:00", "2030-01-01"];
    assert_eq!(times.map(at), ["100", "100", "101", "103", "107"]);
}

#[tokio::test]
async fn a_balance_that_a_wrong_clock_makes_negative_is_not_known() {
    let (net, alice) = Net::start(&[]).await;
    net.world().chain.start_ms += DAY_MS;
    net.bob_pays(vec![alice_gets(Branch::Receive, 0, "5")]);
    net.world().chain.start_ms -= DAY_MS;
    send(&alice, &to_bob("2")).await;
    let at = |date| alice.statement(period(None, Some(date))).unwrap().closing_balance();
    assert_eq!([at("2023-11-14"), at("2023-11-15")], [Err(Error::TimesOutOfOrder), Ok(amount("3"))]);
}

#[tokio::test]
async fn payer_and_payee_date_a_payment_alike_by_its_own_block() {
    let (net, alice) = Net::start(&["100"]).await;
    let phrase = Phrase::generate(Default::default(), 12).unwrap();
    let carol = net.connect(Wallet::create(&net.path("carol"), &phrase, "", None).unwrap());
    net.world().running = false;
    let txid = sign(&alice, &Order::pay(carol.address().unwrap().address, amount("5"))).await;
    alice.sync().await.unwrap();
    net.world().confirm();
    alice.sync().await.unwrap();
    net.world().chain.start_ms += DAY_MS;
    net.world().order();
    for wallet in [&alice, &carol] {
        wallet.sync().await.unwrap();
    }
    assert_eq!([&alice, &carol].map(|wallet| wallet.dating_warning().is_some()), [false, true]);

    carol.fetch_block_times().await.unwrap();
    let (carol, block_ms) =
        (Wallet::open(carol.path(), None).unwrap(), net.world().chain.blocks[0].header().time_ms);
    for wallet in [alice, carol] {
        assert_eq!(
            (wallet.payment(&txid).unwrap().block_time_ms, wallet.dating_warning()),
            (Some(block_ms), None)
        );
    }
}

#[tokio::test]
async fn a_rows_text_stays_with_its_output() {
    let (net, alice) = Net::start(&["100"]).await;
    let january = table(&net, &[(bob(), "1", "JAN")]);
    assert!(january.table_summaries.concat().contains("the payee does not see"));
    assert_eq!(alice.preview(&january).unwrap().payees[0].memo.as_deref(), Some("JAN"));
    let january = send(&alice, &january).await.txid;
    send(&alice, &table(&net, &[(bob(), "1", "FEB")])).await;
    send(&alice, &to_bob("1")).await;

    let named = || net.reopen().history().iter().map(|payment| payment.counterpart()).collect::<Vec<_>>();
    assert_eq!(named(), [format!("to {}", bob().short()), "to FEB".into(), "to JAN".into()]);
    alice.add_contact("bob", bob()).unwrap();
    assert_eq!(named(), ["to bob", "to bob: FEB", "to bob: JAN"]);
    let found = alice.history().into_iter().filter(|payment| payment.matches("jan"));
    assert_eq!(found.map(|payment| payment.txid).collect::<Vec<_>>(), [january]);

    let both = send(&alice, &table(&net, &[(bob(), "2", "MAR"), (bob(), "3", "bonus")])).await;
    assert_eq!(both.counterpart(), "to bob, in several rows");
}

#[test]
fn dates_and_durations_with_two_meanings_are_refused() {
    for wrong in ["01/02/2026", "1.2.2026", "2026-02-30", "2026-03", "yesterday", ""] {
        assert!(matches!(Period::parse(Some(wrong), None, &TimeZone::UTC), Err(Error::Date(_))), "{wrong}");
    }
    assert_eq!(
        Period::parse(Some("2026-03-02"), Some("2026-03-01"), &TimeZone::UTC),
        Err(Error::EmptyPeriod)
    );
    let berlin = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
    let short_day = Period::parse(Some("2026-03-29"), Some("2026-03-29"), &berlin).unwrap();
    assert_eq!(short_day, period(Some("2026-03-28T23:00Z"), Some("2026-03-29T21:59:59.999Z")));

    for wrong in ["15M", "15 M", "1h30M"] {
        assert!(matches!(parse_duration(wrong), Err(Error::MinutesOrMonths(_))), "{wrong}");
    }
    let seconds = ["15m", "1h 30min", "1month"].map(|text| parse_duration(text).unwrap().as_secs());
    assert_eq!(seconds, [900, 5400, 2_630_016]);
}
