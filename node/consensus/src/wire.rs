//! What crosses a link between two nodes. Each frame holds one [`Packet`].

use std::io::{self, Read, Write};

use borsh::{BorshDeserialize, BorshSerialize};
use permit_ledger::Block;

use crate::Message;

/// A version of the wire format. A link has the newest that both of its ends know.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Wire {
    /// The first.
    #[default]
    V1,
    /// It adds votes, early blocks, epochs and thaws.
    V2,
}

/// Which of a link's two streams a message takes.
#[derive(PartialEq, Eq)]
enum Lane {
    Urgent,
    Bulk,
}

/// Every message's kind, the oldest version that has it, and its lane.
#[deny(clippy::wildcard_enum_match_arm, reason = "a new message must not get a version by default")]
fn table(message: &Message) -> (u8, Wire, Lane) {
    use Lane::{Bulk, Urgent};
    use Wire::{V1, V2};
    let v2_if = |is_new: bool| if is_new { V2 } else { V1 };
    let is_extended = |block: &Block| block.body().is_extended();
    match message {
        Message::Block(block) => (0, v2_if(block.proven().is_early() || is_extended(block)), Urgent),
        Message::Proposal(_) => (0, V1, Urgent),
        Message::Permit(..) => (0, V1, Urgent),
        Message::Timeout(..) => (0, V1, Urgent),
        Message::Evidence(_) => (0, V1, Urgent),
        Message::Decline(_) => (0, V1, Urgent),
        Message::Nudge(_) => (0, V1, Urgent),
        Message::Pending(..) => (0, V1, Bulk),
        Message::Fetch(_) => (0, V1, Urgent),
        Message::Blocks(all) => (0, v2_if(all.iter().any(|fetched| is_extended(&fetched.block))), Bulk),
        Message::Compact(compact) => (1, v2_if(compact.proven.is_early()), Urgent),
        Message::SnapshotRequest(_) => (2, V1, Bulk),
        Message::SnapshotReply(_) => (3, V1, Bulk),
        Message::Vote(_) => (4, V2, Urgent),
        Message::Progress(_) => (5, V2, Urgent),
        Message::Handovers(_) => (6, V2, Urgent),
        Message::Amendment(_) => (7, V2, Urgent),
        Message::Testimonies(..) => (8, V2, Bulk),
        Message::Thaws(_) => (9, V2, Bulk),
    }
}

impl Wire {
    /// The oldest version that has this message. A peer with an older one would end the link.
    pub fn needed_for(message: &Message) -> Self {
        let is_amended = message.round().is_some_and(|round| round.epoch().0 > 0);
        table(message).1.max(if is_amended { Self::V2 } else { Self::V1 })
    }
}

impl Message {
    /// Whether it can wait. Such messages travel apart, so that a permit never queues behind them.
    pub fn is_bulk(&self) -> bool {
        table(self).2 == Lane::Bulk
    }
}

/// A message with the bytes that it has on a link: its kind, and then its fields. Kind 0 holds all the messages that
/// have no kind of their own, each after its place in [`Message`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Packet(pub Message);

/// A message with a kind of its own has the place `OWN_KINDS + kind` in [`Message`].
const OWN_KINDS: u8 = 9;

/// Leaves out the first byte, which is a message's place.
struct WithoutPlace<'a, W> {
    writer: &'a mut W,
    is_past_it: bool,
}

impl<W: Write> Write for WithoutPlace<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.is_past_it || bytes.is_empty() {
            return self.writer.write(bytes);
        }
        self.is_past_it = true;
        Ok(1)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

impl BorshSerialize for Packet {
    fn serialize<W: Write>(&self, writer: &mut W) -> io::Result<()> {
        let (kind, ..) = table(&self.0);
        kind.serialize(writer)?;
        match kind {
            0 => self.0.serialize(writer),
            1.. => self.0.serialize(&mut WithoutPlace { writer, is_past_it: false }),
        }
    }
}

impl BorshDeserialize for Packet {
    fn deserialize_reader<R: Read>(reader: &mut R) -> io::Result<Self> {
        let kind = u8::deserialize_reader(reader)?;
        let message = match kind {
            0 => Message::deserialize_reader(reader)?,
            1.. => borsh::de::EnumExt::deserialize_variant(reader, OWN_KINDS.saturating_add(kind))?,
        };
        let unknown = || io::Error::new(io::ErrorKind::InvalidData, "there is no such kind of packet");
        if table(&message).0 == kind { Ok(Self(message)) } else { Err(unknown()) }
    }
}
