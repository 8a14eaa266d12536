//! Talking to nodes, none of which is trusted.
//!
//! Every node is asked on its own, from its own cursor, and gets every payment. What they prove is merged.
//! So one honest node is enough, and there is no choice of node to get wrong.

mod audit;
mod connect;
mod dates;
mod faucet;
mod follow;
mod frozen;
mod handovers;
mod ingest;
mod invitation;
mod monitor;
mod node;
mod push;
mod scan;
mod stream;
mod thaw;

pub use self::connect::probe;
pub use self::follow::{Following, Until};
pub use self::invitation::Invitation;
pub use self::monitor::{Survey, Surveyor};
pub(crate) use self::node::deadline;
pub use self::scan::Progress;
