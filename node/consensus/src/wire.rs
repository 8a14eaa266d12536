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
    /// It adds votes and early blocks.
    V2,
}

impl Wire {
    /// The oldest version that has this message. A peer with an older one would end the link.
    pub fn needed_for(message: &Message) -> Self {
        match message {
            Message::Vote(_) => Self::V2,
            Message::Block(block) if block.proven().is_early() => Self::V2,
            Message::Compact(compact) if compact.proven.is_early() => Self::V2,
            _ => Self::V1,
        }
    }
}

/// A message with the bytes that it has on a link: its kind, and then its fields. Kind 0 holds all the messages that
/// have no kind of their own, each after its place in [`Message`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Packet(pub Message);

impl BorshSerialize for Packet {
    fn serialize<W: Write>(&self, writer: &mut W) -> io::Result<()> {
        match &self.0 {
            Message::Compact(compact) => (1u8, compact).serialize(writer),
            Message::SnapshotRequest(request) => (2u8, request).serialize(writer),
            Message::SnapshotReply(reply) => (3u8, reply).serialize(writer),
            Message::Vote(permit) => (4u8, permit).serialize(writer),
            message => (0u8, message).serialize(writer),
        }
    }
}

impl BorshDeserialize for Packet {
    fn deserialize_reader<R: Read>(reader: &mut R) -> io::Result<Self> {
        use Message::{Compact, SnapshotReply, SnapshotRequest, Vote};

        let unknown = || io::Error::new(io::ErrorKind::InvalidData, "there is no such kind of packet");
        Ok(Self(match u8::deserialize_reader(reader)? {
            0 => match Message::deserialize_reader(reader)? {
                Compact(_) | SnapshotRequest(_) | SnapshotReply(_) | Vote(_) => return Err(unknown()),
                message => message,
            },
            1 => Compact(<_>::deserialize_reader(reader)?),
            2 => SnapshotRequest(<_>::deserialize_reader(reader)?),
            3 => SnapshotReply(<_>::deserialize_reader(reader)?),
            4 => Vote(<_>::deserialize_reader(reader)?),
            _ => return Err(unknown()),
        }))
    }
}
