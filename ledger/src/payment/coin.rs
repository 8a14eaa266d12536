//! Outputs, and the coins that they become.

use std::borrow::Borrow;

use crate::{Address, Amount, OutPoint, Txid};

/// An amount for an owner.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Output {
    owner: Address,
    amount: Amount,
}

impl Output {
    /// Joins the parts, unchecked.
    #[inline]
    pub const fn new(owner: Address, amount: Amount) -> Self {
        Self { owner, amount }
    }

    /// Who can spend it.
    #[inline]
    pub const fn owner(&self) -> Address {
        self.owner
    }

    /// How much it holds.
    #[inline]
    pub const fn amount(&self) -> Amount {
        self.amount
    }
}

/// An output with its name. Inputs are whole coins, so a payment can be checked, signed and understood
/// without the ledger, which only has to say whether each coin is live.
///
/// Coins sort by owner, then by outpoint.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Coin {
    owner: Address,
    outpoint: OutPoint,
    amount: Amount,
}

// Every live coin is held in memory.
const _: () = assert!(size_of::<Coin>() == 80);

impl Coin {
    /// The coin that an output becomes under this name.
    #[inline]
    pub const fn new(outpoint: OutPoint, output: &Output) -> Self {
        Self { owner: output.owner, outpoint, amount: output.amount }
    }

    /// The coins that the payment `txid` makes from its outputs.
    pub fn made_by(
        txid: Txid,
        outputs: impl IntoIterator<Item: Borrow<Output>>,
    ) -> impl Iterator<Item = Self> {
        (0..).zip(outputs).map(move |(index, output)| Self::new(OutPoint { txid, index }, output.borrow()))
    }

    /// Who can spend it.
    #[inline]
    pub const fn owner(&self) -> Address {
        self.owner
    }

    /// Its name.
    #[inline]
    pub const fn outpoint(&self) -> OutPoint {
        self.outpoint
    }

    /// How much it holds.
    #[inline]
    pub const fn amount(&self) -> Amount {
        self.amount
    }

    /// What it holds for whom, without its name.
    #[inline]
    pub const fn output(&self) -> Output {
        Output::new(self.owner, self.amount)
    }
}

/// Half of the txid, which is a hash already, tells real coins apart. The ledger looks coins up a dozen times
/// for each payment.
impl std::hash::Hash for Coin {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        let txid = self.outpoint.txid.as_bytes();
        state.write_u128(
            u128::from_le_bytes(std::array::from_fn(|index| txid[index])) ^ u128::from(self.outpoint.index),
        );
    }
}
