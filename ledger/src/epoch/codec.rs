//! How an amendment is written: its bytes and its JSON.

use std::io;

use borsh::{BorshDeserialize, BorshSerialize};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Params;
use crate::layout::json_as;
use crate::{Amount, ChainId, Epoch, Height, Member, Rules, epoch};

// Format 1. Its name and comments are those of the OpenAPI document.
/// The terms of the next epoch, in full.
#[derive(BorshDeserialize, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Amendment {
    /// [`Amendment::FORMAT`].
    format: u8,
    /// The chain that it amends.
    chain_id: ChainId,
    /// The epoch that it opens.
    epoch: Epoch,
    /// In leader order.
    validators: Vec<Member>,
    /// The bound on a message's delay.
    delta_ms: u32,
    /// The least that a payment burns.
    min_fee: Amount,
    /// The cap on a block's payments, releases and thaws.
    max_block_bytes: u32,
    /// The version of the ledger's rules.
    rules: Rules,
    /// The highest block that may hold it. Signatures cannot be taken back, so this is how they lapse.
    last_height: Height,
}

impl Amendment {
    fn of(amendment: &epoch::Amendment) -> Self {
        let epoch::Amendment { format, chain_id, epoch, validators, delta_ms, params, rules, last_height } =
            amendment.clone();
        let Params { min_fee, max_block_bytes } = params;
        Self { format, chain_id, epoch, validators, delta_ms, min_fee, max_block_bytes, rules, last_height }
    }

    fn read(self) -> epoch::Amendment {
        let Self { format, chain_id, epoch, validators, delta_ms, rules, last_height, .. } = self;
        let params = Params::new(self.min_fee, self.max_block_bytes);
        epoch::Amendment { format, chain_id, epoch, validators, delta_ms, params, rules, last_height }
    }
}

impl BorshSerialize for epoch::Amendment {
    fn serialize<W: io::Write>(&self, writer: &mut W) -> io::Result<()> {
        let Self { format, chain_id, epoch, validators, delta_ms, params, rules, last_height } = self;
        let Params { min_fee, max_block_bytes } = params;
        let fields =
            (format, chain_id, epoch, validators, delta_ms, min_fee, max_block_bytes, rules, last_height);
        BorshSerialize::serialize(&fields, writer)
    }
}

impl BorshDeserialize for epoch::Amendment {
    fn deserialize_reader<R: io::Read>(reader: &mut R) -> io::Result<Self> {
        Amendment::deserialize_reader(reader).map(Amendment::read)
    }
}

json_as!(epoch::Amendment: Amendment, write: Amendment::of, read: |layout| Ok(layout.read()),);
