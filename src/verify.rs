//! `permit verify`

use std::fmt::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, ensure};
use clap::Args;
use permit_api::{EquivocationInfo, PaymentStatus};
use permit_genesis::Genesis;
use permit_ledger::{Certificate, Claim, Verifier};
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
    /// A certificate from `permit wallet receipt`, or an entry of /v1/equivocations
    certificate: PathBuf,
}

/// What a good file proves.
struct Finding {
    is_final: bool,
    fields: Value,
    text: String,
}

pub fn run(arguments: Arguments, output: Output) -> anyhow::Result<ExitCode> {
    let (genesis, path) = (Genesis::read(&arguments.genesis)?, &arguments.certificate);
    let checked = match ProofFile::read(path)? {
        ProofFile::Certificate(certificate) => check_certificate(&genesis, &certificate),
        ProofFile::Equivocation(equivocation) => check_equivocation(&genesis, *equivocation),
    };
    let Finding { is_final, mut fields, text } =
        checked.with_context(|| format!("{} proves nothing", path.display()))?;
    (fields["valid"], fields["final"]) = (true.into(), is_final.into());
    output.result(&fields, text)?;
    ensure!(is_final || !arguments.must_be_final, "{} does not prove that anybody was paid", path.display());
    Ok(ExitCode::SUCCESS)
}

fn check_certificate(genesis: &Genesis, certificate: &Certificate) -> anyhow::Result<Finding> {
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
    let signers: Vec<_> = certificate.seal.signers().collect();
    let names: Vec<_> = signers.iter().map(|seat| genesis.validator_name(*seat)).collect();
    let (status, outputs) = (PaymentStatus::from(verdict.claim), certificate.transaction.outputs());
    let mut text = format!("valid: payment {txid} {meaning}\n");
    for paid in outputs {
        writeln!(text, "  {} to {}", paid.amount, paid.owner)?;
    }
    write!(text, "sealed on {} by {}", genesis.name(), names.join(", "))?;
    let fields = json!({
        "kind": "certificate", "txid": txid, "status": status, "number": number, "height": height,
        "outputs": outputs, "signers": signers, "signer_names": names,
    });
    Ok(Finding { is_final: verdict.claim.is_final(), fields, text })
}

fn check_equivocation(genesis: &Genesis, said: EquivocationInfo) -> anyhow::Result<Finding> {
    let chain = genesis.chain();
    ensure!(said.chain_id == *chain.id(), "it is for chain {}, not {}", said.chain_id, chain.id());
    let proof = Verifier::new(chain.clone()).verify(said.proof.clone())?.into_inner();
    ensure!(
        said == EquivocationInfo::new(chain, proof),
        "its headers are not of the round and the seat that it names"
    );
    let (name, round) = (genesis.validator_name(said.seat), said.round);
    Ok(Finding {
        is_final: false,
        fields: json!({"kind": said.kind, "seat": said.seat, "validator": name, "round": round}),
        text: format!("valid: {name} signed two blocks in round {round} of {}", genesis.name()),
    })
}
