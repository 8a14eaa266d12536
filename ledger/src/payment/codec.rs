//! How a payment is written: its format, its bytes, their size, and its JSON.
//!
//! A coin or an output that is stored alone, as in a snapshot or a genesis, is written as in a payment of format 1.

use std::io;

use borsh::{BorshDeserialize, BorshSerialize};

use super::{Coin, Draft, Output};
use crate::Transaction;
use crate::layout::json_as;

const FORMAT: u8 = 1;
const FRAME_BYTES: usize = 1 + 4 + 4 + 8 + 4;
const INPUT_BYTES: usize = 76;
const OUTPUT_BYTES: usize = 40;
const SIGNATURE_BYTES: usize = 64;

fn check_format(format: u8) -> Result<(), String> {
    match format {
        FORMAT => Ok(()),
        _ => Err(format!("the payment has format {format}, and this version reads format {FORMAT}")),
    }
}

impl Draft {
    /// The size of a signed payment of format 1 with these counts.
    pub const fn bytes_for(inputs: usize, outputs: usize, owners: usize) -> usize {
        FRAME_BYTES + inputs * INPUT_BYTES + outputs * OUTPUT_BYTES + owners * SIGNATURE_BYTES
    }

    /// Its size with so many signatures.
    pub(super) fn signed_bytes(&self, signatures: usize) -> usize {
        Self::bytes_for(self.inputs().len(), self.outputs().len(), signatures)
    }
}

impl BorshSerialize for Output {
    #[inline]
    fn serialize<W: io::Write>(&self, writer: &mut W) -> io::Result<()> {
        (self.owner(), self.amount()).serialize(writer)
    }
}

impl BorshDeserialize for Output {
    #[inline]
    fn deserialize_reader<R: io::Read>(reader: &mut R) -> io::Result<Self> {
        let (owner, amount) = <_>::deserialize_reader(reader)?;
        Ok(Self::new(owner, amount))
    }
}

impl BorshSerialize for Coin {
    #[inline]
    fn serialize<W: io::Write>(&self, writer: &mut W) -> io::Result<()> {
        (self.owner(), self.outpoint(), self.amount()).serialize(writer)
    }
}

impl BorshDeserialize for Coin {
    #[inline]
    fn deserialize_reader<R: io::Read>(reader: &mut R) -> io::Result<Self> {
        let (owner, outpoint, amount) = <_>::deserialize_reader(reader)?;
        Ok(Self::new(outpoint, &Output::new(owner, amount)))
    }
}

/// What the payment's id covers.
impl BorshSerialize for Draft {
    fn serialize<W: io::Write>(&self, writer: &mut W) -> io::Result<()> {
        (FORMAT, self.inputs(), self.outputs(), self.fee()).serialize(writer)
    }
}

impl BorshDeserialize for Draft {
    fn deserialize_reader<R: io::Read>(reader: &mut R) -> io::Result<Self> {
        check_format(u8::deserialize_reader(reader)?).map_err(io::Error::other)?;
        let (inputs, outputs, fee) = <_>::deserialize_reader(reader)?;
        Ok(Self::new(inputs, outputs, fee))
    }
}

impl BorshSerialize for Transaction {
    fn serialize<W: io::Write>(&self, writer: &mut W) -> io::Result<()> {
        (self.body(), self.signatures()).serialize(writer)
    }
}

impl BorshDeserialize for Transaction {
    fn deserialize_reader<R: io::Read>(reader: &mut R) -> io::Result<Self> {
        Ok(Draft::deserialize_reader(reader)?.with_signatures(Vec::deserialize_reader(reader)?))
    }
}

/// The names and comments here are those of the OpenAPI document.
mod json {
    use serde::{Deserialize, Serialize};
    use utoipa::ToSchema;

    use crate::{Address, Amount, OutPoint, Signature, payment};

    /// An amount for an owner.
    #[derive(Serialize, Deserialize, ToSchema)]
    #[serde(deny_unknown_fields)]
    pub struct Output {
        /// Who can spend it.
        pub owner: Address,
        /// How much it holds.
        pub amount: Amount,
    }

    /// An output with its name. Inputs are whole coins, so a payment can be checked, signed and understood
    /// without the ledger, which only has to say whether each coin is live.
    ///
    /// Coins sort by owner, then by outpoint.
    #[derive(Serialize, Deserialize, ToSchema)]
    pub struct Coin {
        /// Who can spend it.
        pub owner: Address,
        /// Its name.
        pub outpoint: OutPoint,
        /// How much it holds.
        pub amount: Amount,
    }

    #[derive(Serialize, Deserialize, ToSchema)]
    #[serde(deny_unknown_fields)]
    pub struct Transaction {
        pub format: u8,
        pub inputs: Vec<payment::Coin>,
        pub outputs: Vec<payment::Output>,
        pub fee: Amount,
        pub signatures: Vec<Signature>,
    }
}

json_as!(
    Output: json::Output,
    write: |output: &Output| json::Output { owner: output.owner(), amount: output.amount() },
    read: |json::Output { owner, amount }| Ok(Output::new(owner, amount)),
);

json_as!(
    Coin: json::Coin,
    write: |coin: &Coin| json::Coin { owner: coin.owner(), outpoint: coin.outpoint(), amount: coin.amount() },
    read: |json::Coin { owner, outpoint, amount }| Ok(Coin::new(outpoint, &Output::new(owner, amount))),
);

json_as!(
    Transaction: json::Transaction,
    write: |payment: &Transaction| json::Transaction {
        format: FORMAT,
        inputs: payment.body().inputs().to_vec(),
        outputs: payment.body().outputs().to_vec(),
        fee: payment.fee(),
        signatures: payment.signatures().to_vec(),
    },
    read: |json::Transaction { format, inputs, outputs, fee, signatures }| {
        check_format(format).map(|()| Draft::new(inputs, outputs, fee).with_signatures(signatures))
    },
);
