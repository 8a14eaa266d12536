//! What the user wants to pay, and what they are shown before they approve it.

use permit_files::table::{Row, Table};
use permit_ledger::payment::Output;
use permit_ledger::{Address, Amount, OutPoint, Transaction, Txid, encode};
use sha2::{Digest, Sha256};

use crate::error::excerpt;
use crate::label::{clean, identifier};
use crate::store::{Record, Stage};
use crate::{Error, Party, Request, Subject};

/// What the user wants to pay.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
#[allow(deprecated, reason = "a released field")]
pub struct Order {
    /// Who gets how much.
    #[deprecated(since = "0.2.0", note = "use `outputs()`, `push` and `with_outputs`")]
    pub payees: Vec<permit_ledger::Output>,
    /// Who gets all that is left of the chosen coins, or of every spendable coin.
    pub rest_to: Option<Address>,
    /// Spend exactly these. If there are none, the wallet chooses.
    pub coins: Vec<OutPoint>,
    /// The payment's label.
    pub label: Option<String>,
    /// Labels for payees' addresses.
    pub names: Vec<(Address, String)>,
    /// Makes it safe to repeat: of all orders with this id, only the first is signed or built.
    pub id: Option<String>,
    /// Which columns were read from each of its tables, for the review.
    pub table_summaries: Vec<String>,
    /// The texts of rows, each with the index of its payee.
    pub(crate) memos: Vec<(usize, String)>,
    /// Whether the last payee stands for `rest_to`, with the amount that a preview showed.
    pub(crate) is_rest_pinned: bool,
    /// The outdated payment that it stands in for. With no payees, it cancels that.
    pub(crate) replaces: Option<Txid>,
}

const MEMOS_STAY_HERE: &str = "The rows' texts stay in this wallet: the payee does not see them.";

fn means_all(typed: &str) -> bool {
    typed.eq_ignore_ascii_case("all")
}

impl Order {
    /// One amount to one address.
    pub fn pay(owner: Address, amount: Amount) -> Self {
        Self::default().with_outputs([Output::new(owner, amount)])
    }

    /// All that can be spent, to one address.
    pub fn sweep(to: Address) -> Self {
        Self { rest_to: Some(to), ..Self::default() }
    }

    /// Adds a payee with an amount as the user wrote it: a number, `all`, or nothing if the request has one.
    pub fn add(&mut self, request: Request, amount: &str) -> Result<(), Error> {
        match (amount.trim(), request.amount) {
            ("", Some(amount)) => self.push(Output::new(request.address, amount)),
            (typed, None) if means_all(typed) => match self.rest_to {
                None => self.rest_to = Some(request.address),
                Some(_) => return Err(Error::TwoRests),
            },
            (text, asked) => {
                let amount = Amount::parse_positive(text)?;
                if let Some(asked) = asked.filter(|asked| *asked != amount) {
                    return Err(Error::Request(format!("it asks for {asked}, not {amount}")));
                }
                self.push(Output::new(request.address, amount));
            }
        }
        self.label = self.label.take().or(request.label);
        Ok(())
    }

    /// Fails if [`add`](Self::add) would refuse this amount whatever the request.
    #[doc(hidden)]
    pub fn check_amount(typed: &str) -> Result<(), Error> {
        let typed = typed.trim();
        if !typed.is_empty() && !means_all(typed) {
            Amount::parse_positive(typed)?;
        }
        Ok(())
    }

    /// Fails if this cannot be an order's [`id`](Self::id).
    #[doc(hidden)]
    pub fn check_id(id: &str) -> Result<(), Error> {
        identifier(id).map(drop)
    }

    /// Adds the rows of a table, and keeps its summary. A row's text stays with its output, as that payee's
    /// [`memo`](Party::memo).
    pub fn add_table(&mut self, table: Table) {
        let has_texts = table.rows.iter().any(|row| row.label.is_some());
        table.rows.iter().for_each(|row| self.add_row(row));
        self.table_summaries.push(table.summary);
        self.table_summaries.extend(has_texts.then(|| MEMOS_STAY_HERE.to_owned()));
    }

    pub(crate) fn add_row(&mut self, row: &Row) {
        self.memos.extend(row.label.as_ref().map(|label| (self.outputs().len(), excerpt(label))));
        self.push(row.payee());
    }

    /// A hash of whom it pays how much, in whatever order.
    pub(crate) fn terms(&self) -> [u8; 32] {
        let mut payees: Vec<_> = self.outputs().map(|payee| (payee.owner(), payee.amount())).collect();
        let rest_to = if self.is_rest_pinned { payees.pop().map(|(owner, _)| owner) } else { self.rest_to };
        payees.sort_unstable();
        Sha256::digest(encode(&(payees, rest_to))).into()
    }

    /// The records of its payment, its id and its labels. They go in one frame, so that none is stored alone.
    pub(crate) fn records(&self, transaction: &Transaction, stage: Stage) -> Result<Vec<Record>, Error> {
        let (txid, mut records) = (transaction.id(), vec![Record::held(transaction, stage)]);
        if let Some(id) = &self.id {
            records.push(Record::PaymentId { id: identifier(id)?, txid, terms: self.terms() });
        }
        let names = self.names.iter().map(|(address, name)| (Subject::Address(*address), name));
        let output = |index: usize| Subject::Coin(OutPoint { txid, index: index as u32 });
        let names = names.chain(self.memos.iter().map(|(index, text)| (output(*index), text)));
        for (subject, text) in self.label.iter().map(|label| (Subject::Payment(txid), label)).chain(names) {
            records.push(Record::Label(subject, clean(text)?));
        }
        Ok(records)
    }
}

/// What a payment would do, for its owner to approve.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Preview {
    /// Who gets how much.
    pub payees: Vec<Party>,
    /// What is burned.
    pub fee: Amount,
    /// What leaves the chosen coins: the payees' amounts and the fee.
    pub total: Amount,
    /// What comes back.
    pub change: Amount,
    /// How many coins it spends. Zero if it has to wait for the change of a payment in flight.
    pub coins: usize,
    /// Undecided payments of the same amount to the same address.
    pub repeats: Vec<Txid>,
    /// What the user should know before approving: a likely repeat, or coins that stay behind.
    pub warnings: Vec<String>,
    /// The order that pays exactly these amounts, whatever arrives meanwhile.
    pub order: Order,
}

impl Preview {
    /// Where the money comes from, in words.
    pub fn source(&self) -> String {
        let coins = match self.coins {
            0 => return "from the change of a payment in flight, once that is confirmed".to_owned(),
            1 => "from 1 coin".to_owned(),
            count => format!("from {count} coins"),
        };
        if self.change == Amount::ZERO {
            coins
        } else {
            format!("{coins}; {} comes back as change", self.change)
        }
    }
}
