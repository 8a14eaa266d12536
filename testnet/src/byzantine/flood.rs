//! Messages that are as dear to refuse as any can be: well formed, with every signature wrong.

use permit_consensus::limits::PENDING_MESSAGE_BYTES_MAX;
use permit_consensus::{Action, Consensus, Message};
use permit_ledger::payment::{Coin, Draft, Output};
use permit_ledger::{Amount, BlockId, OutPoint, Seal, Txid, Vote};

const SEALS: u8 = 250;

/// A full message of payments and one of seals, for all peers.
pub(super) fn forgeries(core: &Consensus) -> Vec<Action> {
    let me = core.identity();
    let (owner, amount, signature) = (me.key.address(), Amount::MAX, me.key.sign_raw(b"something else"));
    let payment = |index| {
        let inputs =
            vec![Coin::new(OutPoint { txid: Txid::from_bytes([1; 32]), index }, &Output::new(owner, amount))];
        let fee = me.verifier.chain().min_fee();
        let outputs = vec![Output::new(owner, amount.checked_sub(fee).unwrap_or(amount))];
        Draft::new(inputs, outputs, fee).with_signatures(vec![signature])
    };
    let votes: Vec<_> =
        me.verifier.chain().committee().seats().map(|signer| Vote { signer, signature }).collect();
    let seal = |number| Seal {
        round: me.verifier.chain().epoch().next().first_round().previous(),
        block: BlockId::from_bytes([number; 32]),
        votes: votes.clone(),
    };
    let payments = (0..).map(payment).take(PENDING_MESSAGE_BYTES_MAX / Draft::bytes_for(1, 1, 1)).collect();
    let messages = [
        Message::Pending(payments, Vec::new()),
        Message::Pending(Vec::new(), (0..SEALS).map(seal).collect()),
    ];
    messages.map(|message| super::to_others(me, message)).into()
}
