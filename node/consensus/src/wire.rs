//! What crosses a link between two nodes. Each frame holds one [`Packet`].

use std::io::{self, Read, Write};

use borsh::{BorshDeserialize, BorshSerialize};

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

impl Wire {
    /// The oldest version that has this message. A peer with an older one would end the link.
    pub fn needed_for(message: &Message) -> Self {
        let is_new = match message {
            Message::Block(block) => block.proven().is_early() || block.body().is_extended(),
            Message::Compact(compact) => compact.proven.is_early(),
            Message::Blocks(blocks) => blocks.iter().any(|fetched| fetched.block.body().is_extended()),
            Message::SnapshotRequest(_) | Message::SnapshotReply(_) => false,
            message => kind(message) != 0,
        };
        if is_new || message.round().is_some_and(|round| round.epoch().0 > 0) { Self::V2 } else { Self::V1 }
    }
}

/// A message with the bytes that it has on a link: its kind, and then its fields. Kind 0 holds all the messages that
/// have no kind of their own, each after its place in [`Message`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Packet(pub Message);

/// A message with a kind of its own has the place `OWN_KINDS + kind` in [`Message`].
const OWN_KINDS: u8 = 9;

fn kind(message: &Message) -> u8 {
    match message {
        Message::Compact(_) => 1,
        Message::SnapshotRequest(_) => 2,
        Message::SnapshotReply(_) => 3,
        Message::Vote(_) => 4,
        Message::Progress(_) => 5,
        Message::Handovers(_) => 6,
        Message::Amendment(_) => 7,
        Message::Testimonies(..) => 8,
        Message::Thaws(_) => 9,
        _ => 0,
    }
}

impl BorshSerialize for Packet {
    fn serialize<W: Write>(&self, writer: &mut W) -> io::Result<()> {
        kind(&self.0).serialize(writer)?;
        match &self.0 {
            Message::Compact(compact) => compact.serialize(writer),
            Message::SnapshotRequest(request) => request.serialize(writer),
            Message::SnapshotReply(reply) => reply.serialize(writer),
            Message::Vote(permit) => permit.serialize(writer),
            Message::Progress(progress) => progress.serialize(writer),
            Message::Handovers(handovers) => handovers.serialize(writer),
            Message::Amendment(signed) => signed.serialize(writer),
            Message::Testimonies(wanted, given) => (wanted, given).serialize(writer),
            Message::Thaws(thaws) => thaws.serialize(writer),
            message => message.serialize(writer),
        }
    }
}

impl BorshDeserialize for Packet {
    fn deserialize_reader<R: Read>(reader: &mut R) -> io::Result<Self> {
        let given = u8::deserialize_reader(reader)?;
        let message = match given {
            0 => Message::deserialize_reader(reader)?,
            own => borsh::de::EnumExt::deserialize_variant(reader, OWN_KINDS.saturating_add(own))?,
        };
        let unknown = || io::Error::new(io::ErrorKind::InvalidData, "there is no such kind of packet");
        if kind(&message) == given { Ok(Self(message)) } else { Err(unknown()) }
    }
}
