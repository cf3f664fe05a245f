//! A client's side of SNTP (RFC 4330).

use anyhow::{Result, bail, ensure};
use pollard_model::Time;

const PACKET_BYTES: usize = 48;
const SECONDS_FROM_1900_TO_1970: u128 = 2_208_988_800;

/// What one exchange with a server shows, in seconds.
#[derive(Debug, PartialEq)]
pub struct Measured {
    /// How far the server's clock is ahead of this one.
    pub offset: f64,
    pub delay: f64,
}

/// The server echoes `nonce`, which stands where the time of sending would.
pub fn request(nonce: u64) -> [u8; PACKET_BYTES] {
    let mut packet = [0; PACKET_BYTES];
    // Version 4, mode 3: a client.
    packet[0] = 4 << 3 | 3;
    packet[40..].copy_from_slice(&nonce.to_be_bytes());
    packet
}

/// Seconds and their fraction, 32 bits each. It wraps in 2036, which differences survive.
fn timestamp(time: Time) -> u64 {
    (((u128::from(time.0) << 32) / 1_000_000_000) + (SECONDS_FROM_1900_TO_1970 << 32)) as u64
}

/// `None` for a packet that does not answer the request with this nonce.
pub fn answer(packet: &[u8], nonce: u64, sent: Time, received: Time) -> Result<Option<Measured>> {
    let Some(packet) = packet.first_chunk::<PACKET_BYTES>() else { return Ok(None) };
    let field = |at: usize| u64::from_be_bytes(std::array::from_fn(|index| packet[at + index]));
    if packet[0] & 7 != 4 || field(24) != nonce {
        return Ok(None);
    }
    let code = &packet[12..16];
    if packet[1] == 0 && code.iter().all(u8::is_ascii_uppercase) {
        bail!("the server refuses with the code {}", code.escape_ascii());
    }
    let is_synchronised = packet[0] >> 6 != 3 && (1..16).contains(&packet[1]) && field(40) != 0;
    ensure!(is_synchronised, "the server's clock is not synchronised");
    let seconds =
        |later: u64, earlier: u64| later.wrapping_sub(earlier) as i64 as f64 / 2_f64.powi(32);
    let there = seconds(field(32), timestamp(sent));
    let back = seconds(timestamp(received), field(40));
    Ok(Some(Measured { offset: (there - back) / 2.0, delay: (there + back).max(0.0) }))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn the_offset_is_found_in_any_era(now in 1_000_000..4_000_000_000_u64, ahead in -99_999..99_999_i64) {
            let at = |seconds: u64| Time(seconds * 1_000_000_000);
            let mut packet = [0; PACKET_BYTES];
            packet[..2].copy_from_slice(&[4 << 3 | 4, 2]);
            packet[24..32].copy_from_slice(&request(7)[40..]);
            for (field, after) in [(32, 1), (40, 3)] {
                let time = timestamp(at((now + after).wrapping_add_signed(ahead)));
                packet[field..field + 8].copy_from_slice(&time.to_be_bytes());
            }
            let read = |packet: &[u8], nonce| answer(packet, nonce, at(now), at(now + 4));
            prop_assert_eq!(read(&packet, 7).unwrap(), Some(Measured { offset: ahead as f64, delay: 2.0 }));
            prop_assert_eq!([read(&packet, 8).unwrap(), read(&packet[..47], 7).unwrap()], [None, None]);
            packet[1] = 0;
            packet[12..16].copy_from_slice(b"RATE");
            prop_assert!(read(&packet, 7).unwrap_err().to_string().ends_with("RATE"));
        }
    }
}
