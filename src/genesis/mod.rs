//! `permit genesis`

mod from_ledger;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::ensure;
use clap::Subcommand;
use permit_files::limits::ACCOUNT_ROWS_MAX;
use permit_files::text;
use permit_genesis::{Genesis, Params, Plan, Validator};
use permit_ledger::payment::Output as Account;
use permit_ledger::{Address, Amount, PublicKey, Rules};
use serde_json::json;

use crate::output::Output;
use crate::table::TableArguments;

const PROPOSE: &str = "permit committee propose FILE";

#[derive(Subcommand)]
pub enum Command {
    /// Start a genesis file, with no validators or accounts yet
    #[command(after_help = "Example:\n  permit genesis new genesis.toml --name my-testnet")]
    New {
        /// The genesis file
        file: PathBuf,
        /// The network's name
        #[arg(long)]
        name: String,
        /// The bound on a message's delay, from which all timers follow
        #[arg(long, default_value_t = Params::default().delta_ms)]
        delta_ms: u32,
        /// The least that a payment burns
        #[arg(long, default_value_t = Params::default().min_fee)]
        min_fee: Amount,
        /// The cap on a block's payments
        #[arg(long, default_value_t = Params::default().max_block_bytes)]
        max_block_bytes: u32,
    },
    /// Add validators, who lead in the order in which they are added
    #[command(after_help = "Example:\n  permit genesis add-validator genesis.toml north/descriptor.toml")]
    AddValidator {
        /// The genesis file
        file: PathBuf,
        /// Files from `permit node init`, whose signatures are checked
        #[arg(required_unless_present = "key", conflicts_with_all = ["name", "key", "endpoint"])]
        descriptors: Vec<PathBuf>,
        /// Without a descriptor: the validator's name
        #[arg(long, requires = "key")]
        name: Option<String>,
        /// Without a descriptor: its public key
        #[arg(long, requires = "name")]
        key: Option<PublicKey>,
        /// Without a descriptor: where it is dialled
        #[arg(long, requires = "key")]
        endpoint: Option<String>,
    },
    /// Add one coin, or one for each row of a table
    #[command(
        allow_negative_numbers = true,
        after_help = "Examples:\n  permit genesis add-account genesis.toml pmt1… 1000\n  permit genesis add-account genesis.toml --csv accounts.csv"
    )]
    AddAccount {
        /// The genesis file
        file: PathBuf,
        /// The coin's owner
        #[arg(required_unless_present = "csv", requires = "amount", conflicts_with = "csv", value_parser = text::address)]
        address: Option<Address>,
        /// What it holds, such as 12.5
        #[arg(value_parser = Amount::parse_positive)]
        amount: Option<Amount>,
        /// A table with the columns address and amount
        #[arg(long, value_name = "FILE")]
        csv: Option<PathBuf>,
        #[command(flatten)]
        table: TableArguments,
    },
    /// Start the genesis of a successor to a halted chain, with the coins that a stopped node's home shows
    #[command(after_help = "Example:\n  permit genesis from-ledger successor.toml --home north")]
    FromLedger(from_ledger::Arguments),
    /// Check a genesis file as a node would, and print its chain id
    #[command(after_help = "Example:\n  permit genesis check genesis.toml")]
    Check {
        /// The genesis file
        file: PathBuf,
    },
}

pub fn run(command: Command, output: Output) -> anyhow::Result<ExitCode> {
    match command {
        Command::New { file, name, delta_ms, min_fee, max_block_bytes } => {
            ensure!(!file.exists(), "{} already exists, and is left as it is", file.display());
            let toml = Plan {
                name,
                params: Params { delta_ms, min_fee, max_block_bytes, _more: () },
                rules: Rules::NEWEST,
                ..Plan::default()
            }
            .to_toml();
            let plan = Plan::parse(&toml, &file)?;
            text::write(&file, &toml)?;
            summarise(&file, &plan, output)?;
        }
        Command::AddValidator { file, descriptors, name, key, endpoint } => {
            let mut validators: Vec<_> = descriptors
                .iter()
                .map(|path| Validator::read_signed(path).map(|member| Validator::from(&member)))
                .collect::<Result<_, _>>()?;
            validators.extend(name.zip(key).map(|(name, key)| Validator::new(name, key, endpoint)));
            summarise(&file, &Plan::add_to_file(&file, &validators, &[])?, output)?;
        }
        Command::AddAccount { file, address, amount, csv, table } => {
            let table = csv.map(|csv| table.read_at_most(&csv, ACCOUNT_ROWS_MAX)).transpose()?;
            let rows =
                table.inspect(|table| eprintln!("{}", table.summary)).map_or(Vec::new(), |table| table.rows);
            let one = address.zip(amount).map(|(owner, amount)| Account::new(owner, amount));
            let accounts: Vec<_> = rows.into_iter().map(|row| row.payee()).chain(one).collect();
            summarise(&file, &Plan::add_to_file(&file, &[], &accounts)?, output)?;
        }
        Command::FromLedger(arguments) => from_ledger::run(arguments, output)?,
        Command::Check { file } => {
            let genesis = Genesis::read(&file)?;
            let (chain, name, supply) = (genesis.chain(), genesis.name(), genesis.supply());
            let (committee, accounts) = (chain.committee(), genesis.plan().outputs().len());
            let (size, faulty, rules) = (committee.size(), committee.faulty(), genesis.plan().rules);
            tell_how_to_get_thaws(&file, genesis.plan(), PROPOSE);
            output.result(
                &json!({"chain_id": chain.id(), "name": name, "rules": rules, "supply": supply, "validators": size, "accounts": accounts}),
                format_args!(
                    "name       {name}\nchain id   {}\nrules      {rules}\nvalidators {size}, of which {faulty} may fail\naccounts   {accounts}\nsupply     {supply}",
                    chain.id()
                ),
            )?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

/// A file of the first format keeps its meaning. `amend` is the command that amends its chain.
pub fn tell_how_to_get_thaws(file: &Path, plan: &Plan, amend: &str) {
    if !plan.rules.has_thaws() {
        eprintln!(
            "note: {} has format = {}, so its chain starts without a way to thaw frozen coins. For a new chain, write \
             format = {newest}, which changes the chain id. A running one gets thawing with `{amend} --rules {newest}`",
            file.display(),
            plan.rules,
            newest = Rules::NEWEST,
        );
    }
}

fn summarise(file: &Path, plan: &Plan, output: Output) -> anyhow::Result<()> {
    tell_how_to_get_thaws(file, plan, PROPOSE);
    let (validators, accounts) = (plan.validators.len(), plan.outputs().len());
    let supply = Amount::checked_sum(plan.outputs().map(|account| account.amount())).unwrap_or(Amount::MAX);
    output.result(
        &json!({"file": file.to_string_lossy(), "validators": validators, "accounts": accounts, "supply": supply}),
        format_args!("{}: validators {validators}, accounts {accounts}, supply {supply}", file.display()),
    )
}
