//! Protocol Buffers, field by field. Encoded pieces are kept and joined, which message types
//! would have to encode again for every sample.

use prost::encoding::{WireType, decode_key, decode_varint, encode_key, encode_varint};

/// A string, or a message that is encoded already.
pub fn put_bytes(out: &mut Vec<u8>, field: u32, bytes: impl AsRef<[u8]>) {
    put_message(out, field, &[bytes.as_ref()]);
}

/// A message made of these pieces in a row.
pub fn put_message(out: &mut Vec<u8>, field: u32, pieces: &[&[u8]]) {
    encode_key(field, WireType::LengthDelimited, out);
    encode_varint(pieces.iter().map(|piece| piece.len() as u64).sum(), out);
    pieces.iter().for_each(|piece| out.extend_from_slice(piece));
}

pub fn put_varint(out: &mut Vec<u8>, field: u32, value: u64) {
    encode_key(field, WireType::Varint, out);
    encode_varint(value, out);
}

/// A `fixed64`, or the bits of a `double`.
pub fn put_fixed(out: &mut Vec<u8>, field: u32, bits: u64) {
    encode_key(field, WireType::SixtyFourBit, out);
    out.extend_from_slice(&bits.to_le_bytes());
}

/// What `fill` writes.
pub fn message(fill: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut out = Vec::new();
    fill(&mut out);
    out
}

/// The value of one field of a message.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Field<'a> {
    /// A varint, or the bits of a number of fixed size.
    Number(u64),
    Bytes(&'a [u8]),
}

/// A message's fields with their numbers, up to the first that is malformed.
pub fn fields(mut rest: &[u8]) -> impl Iterator<Item = (u32, Field<'_>)> {
    std::iter::from_fn(move || {
        let (number, kind) = decode_key(&mut rest).ok()?;
        let little_endian = |bytes: &[u8]| {
            Field::Number(bytes.iter().rfold(0, |number, byte| number << 8 | u64::from(*byte)))
        };
        let field = match kind {
            WireType::Varint => Field::Number(decode_varint(&mut rest).ok()?),
            WireType::SixtyFourBit => little_endian(rest.split_off(..8)?),
            WireType::ThirtyTwoBit => little_endian(rest.split_off(..4)?),
            WireType::LengthDelimited => {
                let length = decode_varint(&mut rest).ok()?.try_into().ok()?;
                Field::Bytes(rest.split_off(..length)?)
            }
            WireType::StartGroup | WireType::EndGroup => return None,
        };
        Some((number, field))
    })
    .fuse()
}

/// The strings or messages in one field.
pub fn all_bytes(message: &[u8], field: u32) -> impl Iterator<Item = &[u8]> {
    fields(message).filter_map(move |found| match found {
        (number, Field::Bytes(bytes)) if number == field => Some(bytes),
        _ => None,
    })
}

/// Empty if it is absent.
pub fn get_bytes(message: &[u8], field: u32) -> &[u8] {
    all_bytes(message, field).last().unwrap_or_default()
}

/// Zero if it is absent.
pub fn get_number(message: &[u8], field: u32) -> u64 {
    fields(message).fold(0, |last, found| match found {
        (number, Field::Number(value)) if number == field => value,
        _ => last,
    })
}
