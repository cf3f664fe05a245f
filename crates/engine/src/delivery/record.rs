//! One queued message, laid out the same in memory and in the spool.
//!
//! Three little-endian `u32` come before its bytes: a CRC-32 of all that follows it (filled in
//! only on disk), the message's length, and the number of samples that it holds.

pub const HEAD: usize = 12;

/// A message and the header before it, borrowed from a chunk or a spool file.
pub struct Record<'a> {
    pub samples: u32,
    pub message: &'a [u8],
    whole: &'a [u8],
}

impl<'a> Record<'a> {
    /// `None` if `bytes` do not start with a whole record.
    pub fn first_of(bytes: &'a [u8]) -> Option<Self> {
        let whole = bytes.get(..HEAD.checked_add(u32_at(bytes, 4)? as usize)?)?;
        Some(Self { samples: u32_at(whole, 8)?, message: &whole[HEAD..], whole })
    }

    pub fn whole(&self) -> &'a [u8] {
        self.whole
    }

    pub fn checksum(&self) -> u32 {
        crc32fast::hash(&self.whole[4..])
    }

    pub fn is_intact(&self) -> bool {
        u32_at(self.whole, 0) == Some(self.checksum())
    }
}

/// The little-endian number at this offset.
pub fn u32_at(bytes: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?))
}

/// The records at the start of `bytes`.
pub fn all(mut bytes: &[u8]) -> impl Iterator<Item = Record<'_>> {
    std::iter::from_fn(move || {
        let record = Record::first_of(bytes)?;
        bytes = &bytes[record.whole.len()..];
        Some(record)
    })
}

pub fn samples(bytes: &[u8]) -> u64 {
    all(bytes).map(|record| u64::from(record.samples)).sum()
}

/// Appends a record whose message is the pieces in a row.
pub fn append(out: &mut Vec<u8>, samples: u32, pieces: &[&[u8]]) {
    let length = pieces.iter().map(|piece| piece.len()).sum::<usize>() as u32;
    out.extend_from_slice([0, length, samples].map(u32::to_le_bytes).as_flattened());
    pieces.iter().for_each(|piece| out.extend_from_slice(piece));
}
