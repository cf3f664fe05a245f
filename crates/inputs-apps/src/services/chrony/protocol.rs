//! Version 6 of the protocol that chronyc speaks with chronyd.

use std::net::{Ipv4Addr, Ipv6Addr};

use anyhow::{Result, ensure};

const VERSION: u8 = 6;
const REPLY_HEADER: usize = 28;
/// chronyd ignores a request that is shorter than its reply, so that it amplifies nothing.
const REQUEST_BYTES: usize = REPLY_HEADER + DATA_BYTES;
/// The longest data of these replies.
const DATA_BYTES: usize = 76;
const NO_SUCH_SOURCE: u16 = 4;
const REFERENCE_CLOCK: f64 = 2.0;

/// A command, with its number in the protocol.
#[derive(Clone, Copy, Debug)]
pub enum Question {
    SourceCount = 14,
    Source = 15,
    Tracking = 33,
    SourceStatistics = 34,
}

impl Question {
    /// `index` says which source.
    pub fn request(self, sequence: u32, index: u32) -> [u8; REQUEST_BYTES] {
        let mut packet = [0; REQUEST_BYTES];
        packet[..2].copy_from_slice(&[VERSION, 1]);
        packet[4..6].copy_from_slice(&(self as u16).to_be_bytes());
        packet[8..12].copy_from_slice(&sequence.to_be_bytes());
        packet[20..24].copy_from_slice(&index.to_be_bytes());
        packet
    }

    /// `None` for a packet that answers something else, and `Some(None)` if the source is gone.
    pub fn answer(self, sequence: u32, packet: &[u8]) -> Result<Option<Option<Data>>> {
        let Some((header, data)) = packet.split_at_checked(REPLY_HEADER) else { return Ok(None) };
        if header[1] != 2 || header[16..20] != sequence.to_be_bytes() {
            return Ok(None);
        }
        ensure!(header[0] == VERSION, "chronyd speaks version {}, not {VERSION}", header[0]);
        let status = u16::from_be_bytes([header[8], header[9]]);
        if status == NO_SUCH_SOURCE {
            return Ok(Some(None));
        }
        ensure!(status == 0, "chronyd refuses with status {status}; see its cmdallow");
        let length = match self {
            Self::SourceCount => 4,
            Self::Source => 48,
            Self::SourceStatistics => 56,
            Self::Tracking => DATA_BYTES,
        };
        ensure!(data.len() >= length, "chronyd's answer is too short");
        let mut padded = [0; DATA_BYTES];
        padded[..length].copy_from_slice(&data[..length]);
        Ok(Some(Some(Data { padded })))
    }
}

/// A reply without its header.
#[derive(Debug)]
pub struct Data {
    padded: [u8; DATA_BYTES],
}

/// A figure's name is its collectd type.
pub type Figure = (&'static str, f64);

impl Data {
    fn bytes<const N: usize>(&self, at: usize) -> [u8; N] {
        std::array::from_fn(|index| self.padded[at + index])
    }

    fn short(&self, at: usize) -> f64 {
        u16::from_be_bytes(self.bytes(at)).into()
    }

    fn long(&self, at: usize) -> u32 {
        u32::from_be_bytes(self.bytes(at))
    }

    /// A signed exponent of 7 bits, and a signed coefficient of 25.
    fn float(&self, at: usize) -> f64 {
        let bits = self.long(at) as i32;
        f64::from(bits << 7 >> 7) * 2_f64.powi((bits >> 25) - 25)
    }

    pub fn source_count(&self) -> u32 {
        self.long(0)
    }

    pub fn tracking(&self) -> [Figure; 10] {
        // A chronyd with 32-bit times marks the high half as absent.
        let high = Some(self.long(28)).filter(|high| *high != 0x7fff_ffff).unwrap_or(0);
        let seconds = u64::from(high) << 32 | u64::from(self.long(32));
        [
            ("clock_stratum", self.short(24)),
            ("time_ref", seconds as f64 + f64::from(self.long(36)) / 1e9),
            ("time_offset_ntp", self.float(40)),
            ("time_offset", self.float(44)),
            ("time_offset_rms", self.float(48)),
            ("frequency_error", self.float(52)),
            ("clock_skew_ppm", self.float(60)),
            ("root_delay", self.float(64)),
            ("root_dispersion", self.float(68)),
            ("clock_last_update", self.float(72)),
        ]
    }

    /// An address, or a reference clock's name. `None` for a name that has not been resolved yet.
    pub fn source_name(&self) -> Option<String> {
        match self.bytes(16) {
            [0, 1] if self.short(26) == REFERENCE_CLOCK => {
                let name = self.bytes::<4>(0).into_iter().filter(u8::is_ascii_graphic);
                Some(name.map(char::from).collect())
            }
            [0, 1] => Some(Ipv4Addr::from(self.bytes::<4>(0)).to_string()),
            [0, 2] => Some(Ipv6Addr::from(self.bytes::<16>(0)).to_string()),
            _ => None,
        }
    }

    /// All are NaN for a source that did not answer its last poll.
    pub fn source(&self, statistics: &Self) -> [Figure; 8] {
        let has_answered = self.padded[31] & 1 == 1;
        [
            ("clock_stratum", self.short(22)),
            ("clock_state", self.short(24)),
            ("clock_mode", self.short(26)),
            ("clock_reachability", self.short(30)),
            ("clock_last_meas", self.long(32).into()),
            ("time_offset", self.float(36)),
            ("frequency_error", statistics.float(40)),
            ("clock_skew_ppm", statistics.float(44)),
        ]
        .map(|(name, value)| (name, if has_answered { value } else { f64::NAN }))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_answer_of_full_length_gives_finite_figures(data in prop::collection::vec(any::<u8>(), 0..99)) {
            let mut packet = [&[0; REPLY_HEADER][..], &data].concat();
            packet[..2].copy_from_slice(&[VERSION, 2]);
            prop_assert!(matches!(Question::Tracking.answer(1, &packet), Ok(None)));
            let answer = Question::Tracking.answer(0, &packet);
            prop_assert_eq!(answer.is_ok(), data.len() >= DATA_BYTES);
            if let Ok(Some(Some(data))) = answer {
                prop_assert!(data.tracking().iter().all(|(_, value)| value.is_finite()));
                let _ = (data.source_name(), data.source(&data));
            }
        }
    }
}
