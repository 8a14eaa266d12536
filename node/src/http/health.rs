//! Saying in words whether payments go through, and if not, why.

use permit_api::{Health, ValidatorStatus};

use crate::consensus::{Consensus, Standing};
use crate::runtime::Handle;

/// A round that has had work for this many Δ has outlasted several timeouts.
const STUCK_DELTAS: u32 = 32;

fn in_words(names: &[&str]) -> String {
    match names {
        [only] => format!("{only} is"),
        [most @ .., last] => format!("{} and {last} are", most.join(", ")),
        [] => "none is".to_owned(),
    }
}

pub(super) fn diagnose(
    node: &Handle,
    consensus: &Consensus,
    validators: &[ValidatorStatus],
) -> (Health, String) {
    if let Some(warning) = node.roster[node.seat].trouble.duplicate() {
        return (Health::Stuck, warning);
    }
    let (health, summary) = progress(node, consensus, validators);
    let duplicates = node.roster.iter().filter_map(|(_, member)| member.trouble.duplicate());
    (health, duplicates.chain([summary]).collect::<Vec<_>>().join(". "))
}

fn progress(node: &Handle, consensus: &Consensus, validators: &[ValidatorStatus]) -> (Health, String) {
    let (size, quorum) = (validators.len(), node.verifier.chain().committee().quorum());
    let absent = validators.iter().filter(|validator| !validator.connected);
    let missing: Vec<_> = absent.map(|validator| &*validator.name).collect();
    let reached = size - missing.len();
    let reachable = format!("{reached} of {size} validators reachable");
    let needed = match consensus.standing() {
        Standing::Voting => quorum,
        Standing::Observing => 1,
        // It counts itself as reachable, and needs a quorum of the others.
        Standing::Surveying(_) | Standing::Waiting(_) => quorum + 1,
    };
    if reached < needed {
        let why = match consensus.standing() {
            Standing::Voting => "",
            Standing::Observing => " to follow; each must have this node's key under [observers]",
            Standing::Surveying(_) | Standing::Waiting(_) => " to rejoin",
        };
        return (Health::Stuck, format!("{reachable}, {needed} needed{why}: {} missing", in_words(&missing)));
    }
    let (health, doing) = activity(node, consensus, validators);
    match missing.is_empty() {
        true => (health, format!("{doing}; {reachable}")),
        false => (health, format!("{doing}; {reachable}: {} missing", in_words(&missing))),
    }
}

fn activity(node: &Handle, consensus: &Consensus, validators: &[ValidatorStatus]) -> (Health, String) {
    let (round, unsealed) = (consensus.state().round, consensus.unsealed_rounds());
    let (height, first_at_peers) = (consensus.ledger().top().height(), consensus.first_at_peers());
    if consensus.is_loading_snapshot() {
        return (Health::CatchingUp, "loading a snapshot".to_owned());
    }
    if consensus.is_catching_up() {
        let goal = consensus.highest_named().map(|goal| format!(" of {goal}")).unwrap_or_default();
        return (Health::CatchingUp, format!("catching up, at height {height}{goal}"));
    }
    if first_at_peers > height.next() {
        let cause =
            format!("it is at height {height}, and its peers have pruned the blocks under {first_at_peers}");
        let links = validators.iter().filter(|validator| validator.connected && validator.seat != node.seat);
        let attesters = node.verifier.chain().committee().faulty() + 1;
        let way_out = match links.count() >= attesters {
            true if node.archive.prunes() => {
                format!("it waits for a snapshot that {attesters} of them attest")
            }
            true if node.archive.has_layers() => {
                "move data/ledger.redb away, and start it with --from-snapshot".to_owned()
            }
            true => "start it with --from-snapshot".to_owned(),
            false => {
                format!("it needs a link to a validator that has them, or to {attesters} for a snapshot")
            }
        };
        return (Health::Stuck, format!("{cause}: {way_out}"));
    }
    match (consensus.standing(), consensus.working_for()) {
        (Standing::Surveying(_), _) => {
            (Health::CatchingUp, "rejoining: it asks how far the others are".to_owned())
        }
        (Standing::Waiting(goal), _) => (
            Health::CatchingUp,
            format!("rejoining: in round {round}, it signs again after a block of round {goal}"),
        ),
        (_, None) => (Health::AtRest, "at rest".to_owned()),
        (_, Some(span)) if span > consensus.identity().delta * STUCK_DELTAS => (
            Health::Stuck,
            format!("round {round} has had no result and too few timeouts for {} s", span.as_secs()),
        ),
        (_, Some(_)) if unsealed > 4 * validators.len() as u64 + 4 => {
            (Health::Stuck, format!("no block was sealed in {unsealed} rounds"))
        }
        (_, Some(_)) => (Health::Working, "making blocks".to_owned()),
    }
}
