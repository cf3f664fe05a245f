//! collectd's binary network protocol.
//!
//! A datagram is a run of parts: a type and a length, both big-endian `u16`, and a body. Names and
//! times hold from part to part until they are replaced; values or a message use them.

mod read;
mod security;
#[cfg(test)]
mod tests;
mod write;

pub use read::{Item, ValueList, read};
pub use security::{Level, Opener, Sealer};
pub use write::{Packer, Parts, notification};

pub const PORT: u16 = 25826;

const HEAD: usize = 4;

const HOST: u16 = 0x0000;
const TIME_SECONDS: u16 = 0x0001;
const PLUGIN: u16 = 0x0002;
const PLUGIN_INSTANCE: u16 = 0x0003;
const TYPE: u16 = 0x0004;
const TYPE_INSTANCE: u16 = 0x0005;
const VALUES: u16 = 0x0006;
const INTERVAL_SECONDS: u16 = 0x0007;
const TIME: u16 = 0x0008;
const INTERVAL: u16 = 0x0009;
const MESSAGE: u16 = 0x0100;
const SEVERITY: u16 = 0x0101;
const SIGNATURE: u16 = 0x0200;
const ENCRYPTED: u16 = 0x0210;

/// In the order of [`crate::IdentifierRef::fields`].
const NAMES: [u16; 5] = [HOST, PLUGIN, PLUGIN_INSTANCE, TYPE, TYPE_INSTANCE];

/// Why a datagram, or the rest of it, is skipped.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("a part's length does not fit the datagram")]
    Length,
    #[error("a part of type {0:#06x} is malformed")]
    Part(u16),
    #[error("values come without a time, host, plugin or type")]
    Nameless,
    #[error("a notification comes without a time, a severity or a message")]
    Notification,
    #[error("it is not {0}, as securityLevel demands")]
    Insecure(&'static str),
    #[error("the user {0:?} is not in authFile")]
    UnknownUser(String),
    #[error("wrong password for the user {0:?}, or the datagram was changed on its way")]
    WrongPassword(String),
}

/// Takes the first part off `rest`, and gives its type and body.
fn next_part<'a>(rest: &mut &'a [u8]) -> Result<(u16, &'a [u8]), Error> {
    let [a, b, c, d] = *rest.first_chunk().ok_or(Error::Length)?;
    let part = rest.split_off(..usize::from(u16::from_be_bytes([c, d]))).ok_or(Error::Length)?;
    Ok((u16::from_be_bytes([a, b]), part.get(HEAD..).ok_or(Error::Length)?))
}

/// The pieces must be shorter than 64 KiB together.
fn put_part(out: &mut Vec<u8>, kind: u16, pieces: &[&[u8]]) {
    put_head(out, kind, pieces.iter().map(|piece| piece.len()).sum());
    pieces.iter().for_each(|piece| out.extend_from_slice(piece));
}

fn put_head(out: &mut Vec<u8>, kind: u16, body: usize) {
    out.extend_from_slice([kind, (HEAD + body) as u16].map(u16::to_be_bytes).as_flattened());
}
