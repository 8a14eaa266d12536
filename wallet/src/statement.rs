//! A statement of account: every movement of money in a period, with balances that add up.

use permit_ledger::Amount;

use crate::csv::{self, inert};
use crate::state::State;
use crate::time::format_utc;
use crate::{Branch, Error, Party, Payment, Period, Wallet, total};

/// A signed number of the smallest units.
type Sum = i128;

fn sum(amount: Amount) -> Sum {
    amount.units().into()
}

/// Never with exactly three decimals, which a spreadsheet in German reads as thousands.
fn cell(sum: Sum) -> String {
    let amount = Amount::from_units(sum.unsigned_abs().try_into().unwrap_or(u64::MAX)).to_string();
    let has_three = amount.split_once('.').is_some_and(|(_, decimals)| decimals.len() == 3);
    format!("{}{amount}{}", if sum < 0 { "-" } else { "" }, if has_three { "0" } else { "" })
}

/// One row. Most are an output, with its index.
#[derive(Debug, Clone)]
struct Movement {
    kind: &'static str,
    output: Option<(u32, Party)>,
    value: Amount,
    /// What it does to the balance.
    change: Sum,
}

impl Movement {
    /// `sign` is 1 for money that comes, -1 for money that leaves, and 0 for money that stays in the wallet.
    fn new(kind: &'static str, output: Option<(u32, Party)>, value: Amount, sign: Sum) -> Self {
        Self { kind, output, value, change: sign * sum(value) }
    }

    fn of_output(kind: &'static str, index: u32, party: Party, sign: Sum) -> Self {
        let value = party.amount;
        Self::new(kind, Some((index, party)), value, sign)
    }

    fn of_payment(payment: &Payment) -> Vec<Self> {
        let is_payer = payment.payers.iter().any(|party| party.branch.is_some());
        let output = |(index, party): (u32, &Party)| {
            let (kind, sign) = match (is_payer, party.branch) {
                (false, None) => return None,
                (false, Some(_)) => ("received", 1),
                (true, None) => ("sent", -1),
                (true, Some(Branch::Receive)) => ("own", 0),
                (true, Some(Branch::Change)) => ("change", 0),
            };
            Some(Self::of_output(kind, index, party.clone(), sign))
        };
        let outputs = (0..).zip(&payment.payees).filter_map(output);
        let others =
            total(payment.payers.iter().filter(|party| party.branch.is_none()).map(|party| party.amount));
        let [added, fee] = [("co_payers", others, 1), ("fee", payment.fee, -1)].map(|(kind, value, sign)| {
            (is_payer && value != Amount::ZERO).then(|| Self::new(kind, None, value, sign))
        });
        added.into_iter().chain(outputs).chain(fee).collect()
    }
}

/// The final payments of a period in the ledger's order, each dated by its block.
///
/// Its balance counts every coin of the wallet that no final payment has spent, also those that are frozen or reserved,
/// or that a payment in flight holds.
#[derive(Debug, Clone)]
pub struct Statement {
    since_ms: Option<u64>,
    opening: Sum,
    is_incomplete: bool,
    /// The genesis has no payment.
    entries: Vec<(Option<Payment>, Vec<Movement>)>,
}

impl Wallet {
    /// Its statement for a period. Sync first, and [fetch the blocks' times](Self::fetch_block_times).
    pub fn statement(&self, period: Period) -> Result<Statement, Error> {
        let state = self.state();
        state.check_whole()?;
        let mut payments = state.history();
        payments.retain(|payment| payment.status.is_final());
        let height =
            |payment: &Payment| state.payments.get(&payment.txid).and_then(|tracked| tracked.height());
        payments.sort_by_cached_key(|payment| (payment.number.unwrap_or(u64::MAX), height(payment)));
        let paid = payments.into_iter().map(|payment| (Movement::of_payment(&payment), payment));
        let paid = paid.map(|(movements, payment)| (Some(payment), movements));

        let is_incomplete = state.may_lack_addresses();
        let mut statement =
            Statement { since_ms: period.since_ms, opening: 0, is_incomplete, entries: Vec::new() };
        for (payment, movements) in std::iter::once((None, genesis_coins(&state)?)).chain(paid) {
            let time_ms = payment.as_ref().map(Payment::date_ms);
            if time_ms < period.since_ms {
                statement.opening += movements.iter().map(|movement| movement.change).sum::<Sum>();
            } else if time_ms.is_none_or(|time_ms| period.contains(time_ms)) {
                statement.entries.push((payment, movements));
            }
        }
        Ok(statement)
    }
}

fn genesis_coins(state: &State) -> Result<Vec<Movement>, Error> {
    let own = state.network()?.genesis.first_coins().filter(|coin| state.addresses.owns(&coin.owner()));
    let movement = |coin: permit_ledger::payment::Coin| {
        let party = state.party(coin.output());
        Movement::of_output("genesis", coin.outpoint().index, party, 1)
    };
    Ok(own.map(movement).collect())
}

impl Statement {
    /// The balance at its end. It fails if the blocks' times put a spend before the money came.
    pub fn closing_balance(&self) -> Result<Amount, Error> {
        let movements = self.entries.iter().flat_map(|(_, movements)| movements);
        let closing = self.opening + movements.map(|movement| movement.change).sum::<Sum>();
        closing.try_into().map(Amount::from_units).map_err(|_| Error::TimesOutOfOrder)
    }

    /// A header, the opening balance, and a row for each output and fee, with times in UTC.
    pub fn to_csv(&self) -> String {
        let header = [
            "time",
            "txid",
            "number",
            "output",
            "kind",
            "address",
            "value",
            "amount",
            "balance",
            "name",
            "memo",
            "label",
            "invoice",
            "send_id",
            "incomplete",
            "format",
        ];
        let opening = Movement::new("opening", None, Amount::ZERO, 0);
        let movements = self.entries.iter().flat_map(|(payment, movements)| {
            movements.iter().map(move |movement| (payment.as_ref(), movement))
        });
        let mut balance = self.opening;
        let rows = std::iter::once((None, &opening)).chain(movements).map(|(payment, movement)| {
            balance += movement.change;
            let time_ms = payment.map(Payment::date_ms).or(self.since_ms);
            let party = movement.output.as_ref().map(|(_, party)| party);
            let mut invoices = payment.into_iter().flat_map(|payment| &payment.invoice_progress);
            let invoice = invoices.find(|invoice| Some(invoice.address) == party.map(|party| party.address));
            let text = |text: Option<String>| text.unwrap_or_default();
            [
                text(time_ms.map(format_utc)),
                text(payment.map(|payment| payment.txid.to_string())),
                text(payment.and_then(|payment| payment.number).map(|number| number.to_string())),
                text(movement.output.as_ref().map(|(index, _)| index.to_string())),
                movement.kind.to_owned(),
                text(party.map(|party| party.address.to_string())),
                cell(sum(movement.value)),
                cell(movement.change),
                cell(balance),
                inert(party.and_then(|party| party.name.as_deref())),
                inert(party.and_then(|party| party.memo.as_deref())),
                inert(payment.and_then(|payment| payment.label.as_deref())),
                text(invoice.map(|invoice| invoice.id.clone())),
                inert(payment.and_then(|payment| payment.send_id.as_deref())),
                self.is_incomplete.to_string(),
                csv::FORMAT.to_owned(),
            ]
        });
        csv::table(header, rows)
    }
}
