//! Who takes part: the nodes' keys, the payers and their first coins.
//!
//! A node goes by its seat in the genesis, or by a number after those, whatever seat a later committee gives it.

use std::cell::OnceCell;
use std::time::Duration;

use permit_consensus::wire::Wire;
use permit_consensus::{Identity, Settings};
use permit_ledger::epoch::{self, Amendment, Handover, SignedAmendment};
use permit_ledger::payment::{Coin, Draft, Output};
use permit_ledger::{
    Amount, BlockId, Chain, ChainId, Committee, Epoch, EpochId, HandoverError, Head, Height, Ledger, Member,
    Permit, Position, PublicKey, Round, Rules, Seat, SecretKey, Terms, Testimony, Timeout, Transaction,
    Verifier,
};

/// Δ on every simulated chain.
pub const DELTA: Duration = Duration::from_millis(100);

const COINS_EACH: usize = 32;
/// The least fee in the genesis, and all that the double spender pays.
const FEE: Amount = Amount::from_units(1);
/// What the other payers pay, and what an amendment may raise the least fee to.
const FULL_FEE: Amount = Amount::from_units(2);
const EPOCHS_MAX: usize = 8;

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
    /// By epoch, from the moment that anyone could make its handover.
    verifiers: [OnceCell<Verifier>; EPOCHS_MAX],
    /// By node.
    keys: Vec<SecretKey>,
    byzantine: Vec<Seat>,
    payers: [SecretKey; 3],
    merchant: SecretKey,
    genesis: Ledger,
    coins: Vec<Coin>,
    /// By node.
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

/// The terms that an amendment would bring.
#[derive(Debug, Clone)]
pub struct Change {
    /// The nodes of the next committee, in leader order.
    pub members: Vec<Seat>,
    /// Whether the double spender's payments become too cheap.
    pub raises_fee: bool,
    /// The cap on a block's body.
    pub block_bytes: usize,
    /// The version of the rules.
    pub rules: Rules,
    /// The highest block that may hold it, if it can lapse.
    pub last_height: Option<Height>,
}

fn key(role: u8, index: u8) -> SecretKey {
    let mut seed = [role; 32];
    seed[0] = index;
    SecretKey::from_seed(&seed)
}

impl Cast {
    /// A committee of `validators`, with a program for each. Any further programs are those of outsiders, which start as
    /// observers. The `byzantine` nodes are the adversary's.
    ///
    /// # Panics
    ///
    /// If no chain can have that size of committee or of block.
    pub fn new(
        validators: usize,
        programs: Vec<Program>,
        byzantine: &[Seat],
        max_block_bytes: usize,
        rules: Rules,
    ) -> Self {
        let keys: Vec<_> = (0..programs.len()).map(|index| key(1, index as u8)).collect();
        let committee = Committee::new(keys[..validators].iter().map(SecretKey::public).collect());
        let chain = committee
            .and_then(|committee| {
                let params = epoch::Params::new(FEE, max_block_bytes as u32);
                Chain::start(ChainId::from_bytes([7; 32]), committee, params, rules)
            })
            .expect("the sizes are within the ledger's limits");
        let payers = [0, 1, 2].map(|index| key(2, index));
        let accounts = payers.iter().map(|key| Output::new(key.address(), Amount::whole(10)));
        let accounts: Vec<_> = accounts.flat_map(|account| [account; COINS_EACH]).collect();
        Self {
            genesis: Ledger::genesis(chain.id(), rules, &accounts).expect("the supply is small"),
            coins: Coin::made_by(chain.id().genesis_txid(), &accounts).collect(),
            verifiers: std::array::from_fn(|epoch| {
                if epoch == 0 { Verifier::with_tables(chain.clone()).into() } else { OnceCell::new() }
            }),
            keys,
            byzantine: byzantine.to_vec(),
            payers,
            programs,
            merchant: key(3, 0),
        }
    }

    /// The verifier of the newest epoch. All of a run share their memory, so each signature is checked once for all nodes.
    pub fn verifier(&self) -> &Verifier {
        self.verifier_of(Epoch(u64::MAX))
    }

    /// That of an epoch, or of the newest if it has not begun.
    pub fn verifier_of(&self, epoch: Epoch) -> &Verifier {
        let begun =
            self.verifiers.iter().take((epoch.0 as usize).saturating_add(1)).rev().find_map(OnceCell::get);
        begun.expect("epoch 0 has begun")
    }

    pub(super) fn learn(&self, handover: &Handover) -> Result<(), HandoverError> {
        let next = self.verifier().advance(handover)?;
        self.verifiers[handover.epoch().0 as usize].get_or_init(|| next);
        Ok(())
    }

    /// The chain, with every handover that could be made so far.
    pub fn chain(&self) -> &Chain {
        self.verifier().chain()
    }

    /// The chain's id.
    pub fn id(&self) -> &ChainId {
        self.chain().id()
    }

    /// The terms of a round's epoch, or of the newest if it has not begun.
    pub fn terms(&self, round: Round) -> &Terms {
        self.verifier_of(round.epoch()).chain().terms()
    }

    /// What validators sign under in a round.
    pub fn epoch_id(&self, round: Round) -> &EpochId {
        self.terms(round).id()
    }

    /// The validators of the genesis.
    pub fn committee(&self) -> &Committee {
        self.terms(Round(0)).committee()
    }

    /// The ledger at height 0.
    pub fn genesis(&self) -> &Ledger {
        &self.genesis
    }

    /// Every node.
    pub fn nodes(&self) -> impl Iterator<Item = Seat> + use<> {
        (0..self.keys.len() as u8).map(Seat)
    }

    /// Those without a seat in the genesis.
    pub fn outsiders(&self) -> impl Iterator<Item = Seat> + use<> {
        self.nodes().skip(self.committee().size())
    }

    /// The node with a key.
    ///
    /// # Panics
    ///
    /// If there is none.
    pub fn node_of(&self, key: &PublicKey) -> Seat {
        self.nodes().find(|node| self.public(*node) == *key).expect("the key is a node's")
    }

    /// The nodes of a round's committee, by seat.
    pub fn members(&self, round: Round) -> impl Iterator<Item = Seat> + '_ {
        let committee = self.terms(round).committee();
        committee.seats().filter_map(|seat| committee.key(seat)).map(|key| self.node_of(key))
    }

    /// A node's seat in a round's committee.
    pub fn seat_in(&self, round: Round, node: Seat) -> Option<Seat> {
        self.terms(round).committee().seat_of(&self.public(node))
    }

    /// The node that leads a round.
    pub fn leader(&self, round: Round) -> Seat {
        self.members(round).nth(self.terms(round).committee().leader(round).index()).unwrap_or(Seat(0))
    }

    /// The adversary's nodes.
    pub fn byzantine(&self) -> &[Seat] {
        &self.byzantine
    }

    /// Those of them with a seat in a round.
    pub fn byzantine_in(&self, round: Round) -> Vec<Seat> {
        self.byzantine.iter().copied().filter(|node| self.seat_in(round, *node).is_some()).collect()
    }

    /// Whether a node follows the protocol.
    pub fn is_correct(&self, node: Seat) -> bool {
        !self.byzantine.contains(&node)
    }

    /// The validators of the genesis that do.
    pub fn correct(&self) -> impl Iterator<Item = Seat> + '_ {
        self.committee().seats().filter(|seat| self.is_correct(*seat))
    }

    /// The version of the wire on the link between two nodes.
    pub fn wire(&self, one: Seat, other: Seat) -> Wire {
        self.programs[one.index()].wire.min(self.programs[other.index()].wire)
    }

    /// A node's key.
    pub fn key(&self, node: Seat) -> &SecretKey {
        &self.keys[node.index()]
    }

    /// Its public half.
    pub fn public(&self, node: Seat) -> PublicKey {
        self.key(node).public()
    }

    /// What a node starts with, if it has the handovers that `verifier` knows.
    pub fn identity(&self, node: Seat, verifier: Verifier) -> Identity {
        Identity::new(verifier, self.key(node).clone(), DELTA, self.programs[node.index()].settings)
    }

    /// Where a node signs in a round. One without a seat there takes the first, and so forges.
    fn signer(&self, node: Seat, round: Round) -> (&EpochId, Seat, &SecretKey) {
        (self.epoch_id(round), self.seat_in(round, node).unwrap_or(Seat(0)), self.key(node))
    }

    /// Any permit of a node.
    pub fn permit(&self, node: Seat, round: Round, position: Position, head: Head) -> Permit {
        let (epoch, seat, key) = self.signer(node, round);
        Permit::sign(epoch, seat, key, round, position, head)
    }

    /// Any timeout of a node.
    pub fn timeout(&self, node: Seat, round: Round) -> Timeout {
        let (epoch, seat, key) = self.signer(node, round);
        Timeout::sign(epoch, seat, key, round)
    }

    /// Any testimony of a node.
    pub fn testimony(&self, node: Seat, round: Round, accepted: Option<BlockId>) -> Testimony {
        let (epoch, seat, key) = self.signer(node, round);
        Testimony::sign(epoch, seat, key, round, accepted)
    }

    /// The amendment that ends the newest epoch with this change, signed by a quorum.
    pub fn amendment(&self, change: &Change) -> SignedAmendment {
        let (present, round) = (self.chain().terms(), self.chain().epoch().first_round());
        let member = |node: &Seat| {
            let (name, key) = (format!("node {node}"), self.public(*node));
            Member { name, key, endpoint: None, signature: None }.signed(self.key(*node))
        };
        let amendment = Amendment::new(
            *self.id(),
            present.epoch().next(),
            change.members.iter().map(member).collect(),
            DELTA.as_millis() as u32,
            epoch::Params::new(if change.raises_fee { FULL_FEE } else { FEE }, change.block_bytes as u32),
            change.rules,
            change.last_height.unwrap_or(Height(u32::MAX.into())),
        );
        let signers = self.members(round).take(present.committee().quorum());
        let votes = signers.filter_map(|node| amendment.sign(present, self.key(node))).collect();
        SignedAmendment::new(amendment, votes)
    }

    /// A payer's genesis coins.
    pub fn coins(&self, payer: Payer) -> &[Coin] {
        &self.coins[payer as usize * COINS_EACH..][..COINS_EACH]
    }

    /// Whether the honest payer made this payment.
    pub fn is_honest(&self, payment: &Transaction) -> bool {
        payment
            .body()
            .inputs()
            .iter()
            .all(|coin| coin.owner() == self.payers[Payer::Honest as usize].address())
    }

    /// Pays `units` to a merchant. The first coin that it makes is the change.
    ///
    /// # Panics
    ///
    /// If the inputs are not a payer's, or hold too little.
    pub fn pay(&self, inputs: &[Coin], units: u64) -> Transaction {
        let amount = Amount::from_units(units);
        let fee = if inputs[0].owner() == self.payers[Payer::DoubleSpender as usize].address() {
            FEE
        } else {
            FULL_FEE
        };
        let change = Amount::checked_sum(inputs.iter().map(|coin| coin.amount()))
            .and_then(|sum| sum.checked_sub(amount)?.checked_sub(fee))
            .expect("the inputs cover the payment");
        let outputs =
            vec![Output::new(inputs[0].owner(), change), Output::new(self.merchant.address(), amount)];
        self.sign(Draft::new(inputs.to_vec(), outputs, fee))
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
