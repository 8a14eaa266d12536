//! Payments, and the rules that a payment meets or breaks by itself.

use std::io;
use std::sync::Arc;

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{
    Address, Amount, Chain, ChainId, Coin, Hash, OutPoint, Output, SecretKey, Signature, Tag, Terms, Txid,
};

const FORMAT: u8 = 1;
const FRAME_BYTES: usize = 1 + 4 + 4 + 8 + 4;
const INPUT_BYTES: usize = 76;
const OUTPUT_BYTES: usize = 40;
const SIGNATURE_BYTES: usize = 64;

/// A payment without its signatures.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Draft {
    /// The coins that it spends.
    pub inputs: Vec<Coin>,
    /// The coins that it makes.
    pub outputs: Vec<Output>,
    /// What it burns.
    pub fee: Amount,
}

/// Why a payment can never be valid.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum TransactionError {
    #[error("the payment has no input")]
    NoInput,
    #[error("the payment has no output")]
    NoOutput,
    #[error("the payment spends {0} twice")]
    RepeatedInput(OutPoint),
    #[error("output {0} of the payment is zero")]
    ZeroOutput(usize),
    #[error("the payment's amounts add up to more than {}", Amount::MAX)]
    Overflow,
    #[error("the payment's inputs hold {inputs}, but its outputs and fee come to {spent}")]
    Unbalanced { inputs: Amount, spent: Amount },
    #[error("the payment's fee is {fee}, and this chain's least is {least}")]
    Fee { fee: Amount, least: Amount },
    #[error("the payment takes {bytes} bytes, and the limit is {limit}")]
    TooLarge { bytes: usize, limit: usize },
    #[error("the payment has {found} signatures, and its inputs have {owners} owners")]
    SignatureCount { found: usize, owners: usize },
    #[error("there is no key for {0}")]
    MissingKey(Address),
}

impl Draft {
    /// The size of a signed payment with these counts.
    pub const fn bytes_for(inputs: usize, outputs: usize, owners: usize) -> usize {
        FRAME_BYTES + inputs * INPUT_BYTES + outputs * OUTPUT_BYTES + owners * SIGNATURE_BYTES
    }

    /// The id, which signing does not change.
    pub fn id(&self) -> Txid {
        Txid::from_bytes(*Tag::TXID.hash(&(FORMAT, self)).as_bytes())
    }

    /// Those who must sign, in the order of their signatures: ascending by key.
    pub fn owners(&self) -> Vec<Address> {
        let mut owners: Vec<_> = self.inputs.iter().map(|input| input.owner).collect();
        owners.sort_unstable();
        owners.dedup();
        owners
    }

    /// Checks every rule that needs neither the signatures nor the ledger, as of the chain's newest epoch.
    pub fn check(&self, chain: &Chain) -> Result<(), TransactionError> {
        self.check_in(chain.terms())
    }

    pub(crate) fn check_in(&self, terms: &Terms) -> Result<(), TransactionError> {
        if self.inputs.is_empty() {
            return Err(TransactionError::NoInput);
        }
        if self.outputs.is_empty() {
            return Err(TransactionError::NoOutput);
        }
        terms.admit_bytes(Self::bytes_for(self.inputs.len(), self.outputs.len(), self.owners().len()))?;
        let mut outpoints: Vec<_> = self.inputs.iter().map(|input| input.outpoint).collect();
        outpoints.sort_unstable();
        if let Some(pair) = outpoints.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(TransactionError::RepeatedInput(pair[0]));
        }
        if let Some(index) = self.outputs.iter().position(|output| output.amount == Amount::ZERO) {
            return Err(TransactionError::ZeroOutput(index));
        }
        let inputs = Amount::checked_sum(self.inputs.iter().map(|input| input.amount));
        let spent = Amount::checked_sum(self.outputs.iter().map(|output| output.amount).chain([self.fee]));
        let (inputs, spent) = inputs.zip(spent).ok_or(TransactionError::Overflow)?;
        if inputs != spent {
            return Err(TransactionError::Unbalanced { inputs, spent });
        }
        terms.admit_fee(self.fee)
    }

    /// Signs with the key of each owner. It does not [`check`](Self::check).
    pub fn sign<'a>(
        self,
        chain: &ChainId,
        keys: impl IntoIterator<Item = &'a SecretKey>,
    ) -> Result<Transaction, TransactionError> {
        let keys: Vec<_> = keys.into_iter().collect();
        let digest = chain.digest(Tag::SIGN_PAYMENT, &self.id());
        let sign = |owner: Address| {
            let key = keys.iter().find(|key| key.address() == owner);
            key.map(|key| key.sign(digest)).ok_or(TransactionError::MissingKey(owner))
        };
        let signatures = self.owners().into_iter().map(sign).collect::<Result<_, _>>()?;
        Ok(Transaction::new(self, signatures))
    }
}

/// A signed payment. It cannot change, and a clone shares its memory.
#[derive(Clone)]
pub struct Transaction(Arc<Signed>);

struct Signed {
    id: Txid,
    leaf: Hash,
    draft: Draft,
    signatures: Vec<Signature>,
}

impl Transaction {
    /// Joins a draft and the signatures of its [owners](Draft::owners), unchecked.
    pub fn new(draft: Draft, signatures: Vec<Signature>) -> Self {
        let id = draft.id();
        Self(Arc::new(Signed { id, leaf: Tag::PAYMENT_LEAF.hash(&(id, &signatures)), draft, signatures }))
    }

    /// The id. It leaves the signatures out, so the same payment in two blocks is one payment.
    pub fn id(&self) -> Txid {
        self.0.id
    }

    /// What was signed.
    pub fn draft(&self) -> &Draft {
        &self.0.draft
    }

    /// The coins that it spends.
    pub fn inputs(&self) -> &[Coin] {
        &self.0.draft.inputs
    }

    /// What it pays.
    pub fn outputs(&self) -> &[Output] {
        &self.0.draft.outputs
    }

    /// What it burns.
    pub fn fee(&self) -> Amount {
        self.0.draft.fee
    }

    /// One for each owner.
    pub fn signatures(&self) -> &[Signature] {
        &self.0.signatures
    }

    /// The coins that it makes when it is executed.
    pub fn coins(&self) -> impl Iterator<Item = Coin> + '_ {
        Coin::made_by(self.id(), self.outputs())
    }

    /// Every payer and payee, with repeats.
    pub fn addresses(&self) -> impl Iterator<Item = Address> + '_ {
        self.inputs().iter().map(|input| input.owner).chain(self.outputs().iter().map(|output| output.owner))
    }

    /// Its size on the wire and in a block.
    pub fn bytes(&self) -> usize {
        Draft::bytes_for(self.inputs().len(), self.outputs().len(), self.signatures().len())
    }

    /// The hash of all of it, signatures too.
    pub fn leaf(&self) -> Hash {
        self.0.leaf
    }
}

impl PartialEq for Transaction {
    fn eq(&self, other: &Self) -> bool {
        self.leaf() == other.leaf()
    }
}

impl Eq for Transaction {}

impl std::fmt::Debug for Transaction {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "payment {:?}", self.id())
    }
}

fn check_format(format: u8) -> Result<(), String> {
    match format {
        FORMAT => Ok(()),
        _ => Err(format!("the payment has format {format}, and this version reads format {FORMAT}")),
    }
}

impl BorshSerialize for Transaction {
    fn serialize<W: io::Write>(&self, writer: &mut W) -> io::Result<()> {
        BorshSerialize::serialize(&(FORMAT, self.draft(), self.signatures()), writer)
    }
}

impl BorshDeserialize for Transaction {
    fn deserialize_reader<R: io::Read>(reader: &mut R) -> io::Result<Self> {
        check_format(u8::deserialize_reader(reader)?).map_err(io::Error::other)?;
        Ok(Self::new(Draft::deserialize_reader(reader)?, Vec::deserialize_reader(reader)?))
    }
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Json {
    format: u8,
    inputs: Vec<Coin>,
    outputs: Vec<Output>,
    fee: Amount,
    signatures: Vec<Signature>,
}

impl Serialize for Transaction {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Draft { inputs, outputs, fee } = self.draft().clone();
        Json { format: FORMAT, inputs, outputs, fee, signatures: self.signatures().to_vec() }
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Transaction {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Json { format, inputs, outputs, fee, signatures } = Json::deserialize(deserializer)?;
        check_format(format).map_err(serde::de::Error::custom)?;
        Ok(Self::new(Draft { inputs, outputs, fee }, signatures))
    }
}

impl ToSchema for Transaction {
    fn schemas(schemas: &mut Vec<(String, utoipa::openapi::RefOr<utoipa::openapi::Schema>)>) {
        Json::schemas(schemas);
    }
}

impl utoipa::PartialSchema for Transaction {
    fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
        Json::schema()
    }
}
