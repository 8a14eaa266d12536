//! A certificate that can be checked with the genesis file alone, whatever its epoch.

use serde::{Deserialize, Serialize};

use super::Handover;
use crate::{
    Certificate, CertificateError, Chain, ChainId, Claim, Epoch, Header, MerklePath, Seal, Transaction, Txid,
    Verdict, Verifier,
};

/// A certificate with the handovers from the genesis to its epoch. In JSON they are one more field of it, which in
/// epoch 0 is left out.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "Json", into = "Json")]
#[non_exhaustive]
pub struct Receipt {
    /// The certificate.
    pub certificate: Certificate,
    /// Oldest first.
    pub handovers: Vec<Handover>,
}

impl Receipt {
    /// Adds the handovers that the certificate needs, as far as `chain` has them.
    pub fn new(certificate: Certificate, chain: &Chain) -> Self {
        let needed =
            chain.handovers_since(Epoch(0)).take_while(|handover| handover.epoch() <= certificate.epoch());
        Self { handovers: needed.cloned().collect(), certificate }
    }

    /// Checks all of it. Also gives the verifier that knows its handovers.
    pub fn verify(&self, verifier: &Verifier) -> Result<(Verdict, Verifier), CertificateError> {
        let (found, expected) = (self.certificate.chain_id, *verifier.chain().id());
        if found != expected {
            return Err(CertificateError::Chain { found, expected });
        }
        let verifier = verifier.advance_all(&self.handovers)?;
        Ok((self.certificate.verify(&verifier)?, verifier))
    }
}

/// Without handovers, so after epoch 0 only a checker that has them can use it.
impl From<&Certificate> for Receipt {
    fn from(certificate: &Certificate) -> Self {
        Self { certificate: certificate.clone(), handovers: Vec::new() }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Json {
    format: u8,
    chain_id: ChainId,
    txid: Txid,
    claim: Claim,
    transaction: Transaction,
    path: MerklePath,
    headers: Vec<Header>,
    seal: Seal,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    handovers: Vec<Handover>,
}

impl From<Json> for Receipt {
    fn from(json: Json) -> Self {
        let Json { format, chain_id, txid, claim, transaction, path, headers, seal, handovers } = json;
        Self {
            certificate: Certificate { format, chain_id, txid, claim, transaction, path, headers, seal },
            handovers,
        }
    }
}

impl From<Receipt> for Json {
    fn from(Receipt { certificate, handovers }: Receipt) -> Self {
        let Certificate { format, chain_id, txid, claim, transaction, path, headers, seal } = certificate;
        Self { format, chain_id, txid, claim, transaction, path, headers, seal, handovers }
    }
}
