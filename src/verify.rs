//! `permit verify`

use std::fmt::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Context;
use clap::Args;
use permit_api::{EquivocationInfo, PaymentStatus};
use permit_genesis::{Genesis, text};
use permit_ledger::{Certificate, Claim, Verifier};
use serde_json::json;

use crate::output::Output;

#[derive(Args)]
pub struct Arguments {
    /// The genesis file of the network
    #[arg(long, value_name = "FILE")]
    genesis: PathBuf,
    /// A certificate from `permit wallet receipt`, or an entry of /v1/equivocations
    certificate: PathBuf,
}

pub fn run(Arguments { genesis, certificate: path }: Arguments, output: Output) -> anyhow::Result<ExitCode> {
    let genesis = Genesis::read(&genesis)?;
    let checked = match serde_json::from_str(&text::read(&path)?) {
        Ok(equivocation) => check_equivocation(&genesis, equivocation, output),
        Err(_) => check_certificate(&genesis, &permit_wallet::read_certificate(&path)?, output),
    };
    checked.with_context(|| format!("{} proves nothing", path.display()))?;
    Ok(ExitCode::SUCCESS)
}

fn check_certificate(genesis: &Genesis, certificate: &Certificate, output: Output) -> anyhow::Result<()> {
    let verdict = certificate.verify(&Verifier::new(genesis.chain().clone()))?;
    let (txid, height) = (verdict.txid, verdict.height);
    let (number, meaning) = match verdict.claim {
        Claim::Confirmed => (None, "is confirmed, which is final".to_owned()),
        Claim::Ordered(number) => (Some(number), format!("is ordered as number {number}, which is final")),
        Claim::Frozen => {
            (None, format!("was frozen at height {height}. It has paid nobody, and may be released since"))
        }
        Claim::Dropped => (
            None,
            format!("was dropped at height {height}. It has paid nobody, and may have run again since"),
        ),
    };
    let signers: Vec<_> = certificate.seal.signers().map(|seat| genesis.validator_name(seat)).collect();
    let mut text = format!("valid: payment {txid} {meaning}\n");
    for paid in certificate.transaction.outputs() {
        writeln!(text, "  {} to {}", paid.amount, paid.owner)?;
    }
    write!(text, "sealed on {} by {}", genesis.name(), signers.join(", "))?;
    let (status, outputs) = (PaymentStatus::from(verdict.claim), certificate.transaction.outputs());
    let result = json!({"valid": true, "txid": txid, "status": status, "number": number, "height": height, "outputs": outputs, "signers": signers});
    output.result(&result, text)
}

fn check_equivocation(
    genesis: &Genesis,
    EquivocationInfo { seat, round, proof }: EquivocationInfo,
    output: Output,
) -> anyhow::Result<()> {
    let proof = Verifier::new(genesis.chain().clone()).verify(proof)?;
    let is_as_said = proof.first.header.round == round && genesis.chain().committee().leader(round) == seat;
    anyhow::ensure!(is_as_said, "its headers are not of the round and the seat that it names");
    let name = genesis.validator_name(seat);
    output.result(
        &json!({"valid": true, "status": "equivocation", "seat": seat, "validator": name, "round": round}),
        format_args!("valid: {name} signed two blocks in round {round} of {}", genesis.name()),
    )
}
