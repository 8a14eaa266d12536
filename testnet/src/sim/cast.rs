//! Who takes part: the validators' keys, the payers and their first coins.

use std::time::Duration;

use permit_consensus::wire::Wire;
use permit_consensus::{Identity, Settings};
use permit_ledger::{
    Amount, Chain, ChainId, Coin, Committee, Draft, Head, Ledger, Output, Permit, Position, Round, Seat,
    SecretKey, Timeout, Transaction, Verifier,
};

/// Δ on every simulated chain.
pub const DELTA: Duration = Duration::from_millis(100);

const COINS_EACH: usize = 32;
const FEE: Amount = Amount::from_units(1);

/// An owner of genesis coins.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Payer {
    /// Never spends a coin twice.
    Honest,
    /// Hands rival payments to different validators.
    DoubleSpender,
    /// Hands rival payments to the Byzantine validators alone.
    Insider,
}

/// A chain, with every secret key.
#[derive(Debug)]
pub struct Cast {
    verifier: Verifier,
    validators: Vec<SecretKey>,
    byzantine: Vec<Seat>,
    payers: [SecretKey; 3],
    merchant: SecretKey,
    genesis: Ledger,
    coins: Vec<Coin>,
    /// By seat, the observer's last.
    programs: Vec<Program>,
}

/// What a node runs.
#[derive(Debug, Clone, Copy)]
pub struct Program {
    /// The newest version of the wire that it knows.
    pub wire: Wire,
    /// Its settings.
    pub settings: Settings,
}

fn key(role: u8, index: u8) -> SecretKey {
    let mut seed = [role; 32];
    seed[0] = index;
    SecretKey::from_seed(&seed)
}

impl Cast {
    /// A committee of `validators`, whose `byzantine` seats are the adversary's. There is a program for each of them,
    /// and perhaps one more, which an observer runs.
    ///
    /// # Panics
    ///
    /// If no chain can have that size of committee or of block.
    pub fn new(
        validators: usize,
        programs: Vec<Program>,
        byzantine: &[Seat],
        max_block_bytes: usize,
    ) -> Self {
        let validators: Vec<_> = (0..validators).map(|index| key(1, index as u8)).collect();
        let committee = Committee::new(validators.iter().map(SecretKey::public).collect());
        let chain = committee
            .and_then(|committee| Chain::new(ChainId::from_bytes([7; 32]), committee, FEE, max_block_bytes))
            .expect("the sizes are within the ledger's limits");
        let payers = [0, 1, 2].map(|index| key(2, index));
        let accounts = payers.iter().map(|key| Output { owner: key.address(), amount: Amount::whole(10) });
        let accounts: Vec<_> = accounts.flat_map(|account| [account; COINS_EACH]).collect();
        Self {
            genesis: Ledger::genesis(chain.id(), &accounts).expect("the supply is small"),
            coins: Coin::made_by(chain.id().genesis_txid(), &accounts).collect(),
            verifier: Verifier::with_tables(chain),
            validators,
            byzantine: byzantine.to_vec(),
            payers,
            programs,
            merchant: key(3, 0),
        }
    }

    /// The one verifier of a run, so that each signature is checked once for all nodes.
    pub fn verifier(&self) -> &Verifier {
        &self.verifier
    }

    /// The chain.
    pub fn chain(&self) -> &Chain {
        self.verifier.chain()
    }

    /// The chain's id.
    pub fn id(&self) -> &ChainId {
        self.chain().id()
    }

    /// The validators.
    pub fn committee(&self) -> &Committee {
        self.chain().committee()
    }

    /// The ledger at height 0.
    pub fn genesis(&self) -> &Ledger {
        &self.genesis
    }

    /// The adversary's seats.
    pub fn byzantine(&self) -> &[Seat] {
        &self.byzantine
    }

    /// Whether a seat follows the protocol.
    pub fn is_correct(&self, seat: Seat) -> bool {
        !self.byzantine.contains(&seat)
    }

    /// The seats that do.
    pub fn correct(&self) -> impl Iterator<Item = Seat> + '_ {
        self.committee().seats().filter(|seat| self.is_correct(*seat))
    }

    /// The observer's seat, if there is one.
    pub fn observer(&self) -> Option<Seat> {
        (self.programs.len() > self.validators.len()).then_some(Seat(self.validators.len() as u8))
    }

    /// The version of the wire on the link between two seats.
    pub fn wire(&self, one: Seat, other: Seat) -> Wire {
        self.programs[one.index()].wire.min(self.programs[other.index()].wire)
    }

    /// A validator's key.
    pub fn key(&self, seat: Seat) -> &SecretKey {
        &self.validators[seat.index()]
    }

    /// What a node starts with.
    pub fn identity(&self, seat: Seat) -> Identity {
        Identity {
            verifier: self.verifier.clone(),
            seat,
            key: key(1, seat.0),
            delta: DELTA,
            observers: self.observer().iter().count(),
            settings: self.programs[seat.index()].settings,
        }
    }

    /// Any permit, signed in a seat.
    pub fn permit(&self, seat: Seat, round: Round, position: Position, head: Head) -> Permit {
        Permit::sign(self.id(), seat, self.key(seat), round, position, head)
    }

    /// Any timeout, signed in a seat.
    pub fn timeout(&self, seat: Seat, round: Round) -> Timeout {
        Timeout::sign(self.id(), seat, self.key(seat), round)
    }

    /// A payer's genesis coins.
    pub fn coins(&self, payer: Payer) -> &[Coin] {
        &self.coins[payer as usize * COINS_EACH..][..COINS_EACH]
    }

    /// Whether the honest payer made this payment.
    pub fn is_honest(&self, payment: &Transaction) -> bool {
        payment.inputs().iter().all(|coin| coin.owner == self.payers[Payer::Honest as usize].address())
    }

    /// Pays `units` to a merchant. The first coin that it makes is the change.
    ///
    /// # Panics
    ///
    /// If the inputs are not a payer's, or hold too little.
    pub fn pay(&self, inputs: &[Coin], units: u64) -> Transaction {
        let amount = Amount::from_units(units);
        let change = Amount::checked_sum(inputs.iter().map(|coin| coin.amount))
            .and_then(|sum| sum.checked_sub(amount)?.checked_sub(FEE))
            .expect("the inputs cover the payment");
        let outputs = vec![
            Output { owner: inputs[0].owner, amount: change },
            Output { owner: self.merchant.address(), amount },
        ];
        self.sign(Draft { inputs: inputs.to_vec(), outputs, fee: FEE })
    }

    /// Signs any payment.
    ///
    /// # Panics
    ///
    /// If the inputs are not a payer's.
    pub fn sign(&self, draft: Draft) -> Transaction {
        draft.sign(self.id(), &self.payers).expect("the inputs are a payer's")
    }
}
