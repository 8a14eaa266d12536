//! `permit verify`

use std::fmt::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, ensure};
use clap::Args;
use permit_api::{EquivocationInfo, PaymentStatus};
use permit_genesis::Genesis;
use permit_ledger::epoch::Receipt;
use permit_ledger::{Claim, Epoch, Terms, Verifier, printable};
use permit_wallet::ProofFile;
use serde_json::{Value, json};

use crate::output::Output;

#[derive(Args)]
pub struct Arguments {
    /// The genesis file of the network
    #[arg(long, value_name = "FILE")]
    genesis: PathBuf,
    /// Exit with 1 unless it proves a payment confirmed or ordered. A frozen one has a valid certificate too
    #[arg(long = "final")]
    must_be_final: bool,
    /// Refuse what was signed before this epoch, as by a committee that has retired since
    #[arg(long, value_name = "N", default_value_t = 0)]
    min_epoch: u64,
    /// A certificate from `permit wallet receipt`, or an entry of /v1/equivocations
    certificate: PathBuf,
}

/// What a good file proves.
struct Finding {
    is_final: bool,
    /// Of the epoch in which it was signed.
    terms: Terms,
    fields: Value,
    text: String,
}

pub fn run(arguments: Arguments, output: Output) -> anyhow::Result<ExitCode> {
    let (genesis, path) = (Genesis::read(&arguments.genesis)?, &arguments.certificate);
    let checked = match ProofFile::read(path)? {
        ProofFile::Receipt(receipt) => check_receipt(&genesis, &receipt),
        ProofFile::Equivocation(equivocation) => check_equivocation(&genesis, *equivocation),
    };
    let Finding { is_final, terms, mut fields, text } =
        checked.with_context(|| format!("{} proves nothing", path.display()))?;
    let (epoch, least) = (terms.epoch(), Epoch(arguments.min_epoch));
    ensure!(
        epoch >= least,
        "{} was signed in epoch {epoch}, and --min-epoch asks for {least} or later",
        path.display()
    );
    (fields["epoch"], fields["epoch_id"]) = (json!(epoch), json!(terms.id()));
    (fields["valid"], fields["final"]) = (true.into(), is_final.into());
    output.result(&fields, format_args!("{text}\nin epoch {epoch}, whose id is {}", terms.id()))?;
    ensure!(is_final || !arguments.must_be_final, "{} does not prove that anybody was paid", path.display());
    Ok(ExitCode::SUCCESS)
}

/// An epoch's terms, and the names of its validators by seat.
fn committee(genesis: &Genesis, verifier: &Verifier, epoch: Epoch) -> anyhow::Result<(Terms, Vec<String>)> {
    let terms = verifier.chain().terms_of(epoch).context("its epoch is not known")?;
    Ok((
        terms.clone(),
        genesis.validators_in(terms).iter().map(|validator| printable(&validator.name)).collect(),
    ))
}

fn check_receipt(genesis: &Genesis, receipt: &Receipt) -> anyhow::Result<Finding> {
    let (certificate, (verdict, verifier)) =
        (&receipt.certificate, receipt.verify(&Verifier::new(genesis.chain().clone()))?);
    let (terms, validators) = committee(genesis, &verifier, certificate.epoch())?;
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
    let signers: Vec<_> = certificate.seal.signers().collect();
    let names: Vec<_> = signers.iter().map(|seat| &*validators[seat.index()]).collect();
    let (status, outputs) = (PaymentStatus::from(verdict.claim), certificate.transaction.body().outputs());
    let mut text = format!("valid: payment {txid} {meaning}\n");
    for paid in outputs {
        writeln!(text, "  {} to {}", paid.amount(), paid.owner())?;
    }
    write!(text, "sealed on {} by {}", genesis.name(), names.join(", "))?;
    let fields = json!({
        "kind": "certificate", "txid": txid, "status": status, "number": number, "height": height,
        "outputs": outputs, "signers": signers, "signer_names": names,
    });
    Ok(Finding { is_final: verdict.claim.is_final(), terms, fields, text })
}

fn check_equivocation(genesis: &Genesis, said: EquivocationInfo) -> anyhow::Result<Finding> {
    let chain = genesis.chain();
    ensure!(said.chain_id == *chain.id(), "it is for chain {}, not {}", said.chain_id, chain.id());
    let verifier = Verifier::new(chain.clone()).advance_all(&said.handovers())?;
    let proof = verifier.verify(said.proof.clone())?.into_inner();
    ensure!(
        said == EquivocationInfo::new(verifier.chain(), proof),
        "its headers are not of the round and the seat that it names"
    );
    let (terms, validators) = committee(genesis, &verifier, said.round.epoch())?;
    let (name, round) = (&validators[said.seat.index()], said.round.in_epoch());
    Ok(Finding {
        is_final: false,
        terms,
        fields: json!({"kind": said.kind, "seat": said.seat, "validator": name, "round": said.round, "round_in_epoch": round}),
        text: format!("valid: {name} signed two blocks in round {round} of {}", genesis.name()),
    })
}
