//! What the user wants to pay, and what they are shown before they approve it.

use permit_genesis::table::Row;
use permit_ledger::{Address, Amount, OutPoint, Output, Txid};

use crate::error::excerpt;
use crate::label::clean;
use crate::store::Record;
use crate::{Error, Party, Request, Subject};

/// What the user wants to pay.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Order {
    /// Who gets how much.
    pub payees: Vec<Output>,
    /// Who gets all that is left of the chosen coins, or of every spendable coin.
    pub rest_to: Option<Address>,
    /// Spend exactly these. If there are none, the wallet chooses.
    pub coins: Vec<OutPoint>,
    /// The payment's label.
    pub label: Option<String>,
    /// Labels for payees' addresses.
    pub names: Vec<(Address, String)>,
}

fn means_all(typed: &str) -> bool {
    typed.eq_ignore_ascii_case("all")
}

impl Order {
    /// One amount to one address.
    pub fn pay(owner: Address, amount: Amount) -> Self {
        Self { payees: vec![Output { owner, amount }], ..Self::default() }
    }

    /// All that can be spent, to one address.
    pub fn sweep(to: Address) -> Self {
        Self { rest_to: Some(to), ..Self::default() }
    }

    /// Adds a payee with an amount as the user wrote it: a number, `all`, or nothing if the request has one.
    pub fn add(&mut self, request: Request, amount: &str) -> Result<(), Error> {
        match (amount.trim(), request.amount) {
            ("", Some(amount)) => self.payees.push(Output { owner: request.address, amount }),
            (typed, None) if means_all(typed) => match self.rest_to {
                None => self.rest_to = Some(request.address),
                Some(_) => return Err(Error::TwoRests),
            },
            (text, asked) => {
                let amount = Amount::parse_positive(text)?;
                if let Some(asked) = asked.filter(|asked| *asked != amount) {
                    return Err(Error::Request(format!("it asks for {asked}, not {amount}")));
                }
                self.payees.push(Output { owner: request.address, amount });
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

    /// Adds the rows of a table. Their labels go on their addresses.
    pub fn add_rows(&mut self, rows: Vec<Row>) {
        for Row { output, label, .. } in rows {
            self.payees.push(output);
            self.names.extend(label.map(|label| (output.owner, excerpt(&label))));
        }
    }

    /// The records of its labels, once its payment has an id.
    pub(crate) fn labels(&self, txid: Txid) -> Result<Vec<Record>, Error> {
        let names = self.names.iter().map(|(address, name)| (Subject::Address(*address), name));
        let all = self.label.iter().map(|label| (Subject::Payment(txid), label)).chain(names);
        all.map(|(subject, text)| Ok(Record::Label(subject, clean(text)?))).collect()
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
