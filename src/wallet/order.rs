//! The arguments that say whom to pay.

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use clap::Args;
use permit_ledger::OutPoint;
use permit_wallet::{Order, Wallet};

use super::Usage;
use crate::table::TableArguments;

#[derive(Args)]
pub struct OrderArguments {
    /// An address, a contact or a payment URI
    #[arg(value_name = "ADDRESS", required_unless_present_any = ["to", "csv"])]
    payee: Option<String>,
    /// Such as 12.5, or `all`; a payment URI may hold it
    #[arg(allow_negative_numbers = true)]
    amount: Option<String>,
    /// One more payee, or a payment URI that holds its amount; may be repeated
    #[arg(long, value_name = "ADDRESS=AMOUNT")]
    to: Vec<String>,
    /// Payees from a table with the columns address, amount and maybe label
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    #[command(flatten)]
    table: TableArguments,
    /// Spend this coin, and only coins named so; may be repeated
    #[arg(long = "coin", value_name = "COIN")]
    coins: Vec<String>,
    /// Label the payment
    #[arg(long)]
    label: Option<String>,
    /// Pay at most once: a later call with this key signs nothing, and goes on with the first payment
    #[arg(long, value_name = "KEY")]
    id: Option<String>,
}

/// Splits `ADDRESS=AMOUNT`. The last `=` of `permit:…?label=1001` belongs to the URI, which then has to hold the amount.
fn split_payee(pair: &str) -> Option<(&str, &str)> {
    let is_uri = permit_files::text::trim(pair).to_lowercase().starts_with("permit:");
    let (payee, amount) = pair.rsplit_once('=')?;
    let last_parameter = payee.rsplit_once(['?', '&']).filter(|_| is_uri).map(|(_, last)| last);
    Some(if last_parameter.is_some_and(|last| !last.contains('=')) { (pair, "") } else { (payee, amount) })
}

impl OrderArguments {
    /// Finds a mistyped amount before the password is asked for.
    pub fn check(&self) -> Result<()> {
        self.id.as_deref().map(Order::check_id).transpose().map_err(Usage::new)?;
        let more = self.more_payees()?.into_iter().map(|(_, amount)| amount);
        let mut amounts = self.amount.as_deref().into_iter().chain(more);
        Ok(amounts.try_for_each(Order::check_amount).map_err(Usage::new)?)
    }

    fn more_payees(&self) -> Result<Vec<(&str, &str)>, Usage> {
        let pairs = self.to.iter().map(|pair| split_payee(pair));
        pairs.collect::<Option<_>>().ok_or_else(|| Usage::new("write --to as ADDRESS=AMOUNT"))
    }

    /// All but the coins, which can be looked up only after a sync.
    pub fn order(&self, wallet: &Wallet) -> Result<Order> {
        let earlier = self.id.as_ref().and_then(|id| wallet.payment_with_id(id));
        self.read(wallet).map_err(|error| match earlier {
            Some(txid) => anyhow!(
                "{error}\nThis --id already has a payment. Follow it with: permit wallet wait {}",
                txid.short()
            ),
            None => error,
        })
    }

    fn read(&self, wallet: &Wallet) -> Result<Order> {
        let mut order = Order::default();
        order.id.clone_from(&self.id);
        order.label.clone_from(&self.label);
        if let Some(payee) = &self.payee {
            let request = wallet.resolve(payee)?;
            if request.amount.is_none() && self.amount.is_none() {
                return Err(Usage::new("the amount is missing: permit wallet send ADDRESS AMOUNT").into());
            }
            order.add(request, self.amount.as_deref().unwrap_or_default())?;
        }
        for (payee, amount) in self.more_payees()? {
            order.add(wallet.resolve(payee)?, amount)?;
        }
        if let Some(path) = &self.csv {
            order.add_table(self.table.read(path)?);
        }
        Ok(order)
    }

    pub fn names_coins(&self) -> bool {
        !self.coins.is_empty()
    }

    pub fn coins(&self, wallet: &Wallet) -> Result<Vec<OutPoint>> {
        Ok(self.coins.iter().map(|name| wallet.find_coin(name)).collect::<Result<_, _>>()?)
    }
}
