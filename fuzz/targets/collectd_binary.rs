//! collectd's network protocol: plain, signed and encrypted.

#![no_main]

use pollard_model::wire::network::{Level, Opener, Packer, read};

libfuzzer_sys::fuzz_target!(|datagram: &[u8]| {
    Packer::default().add(datagram, 1000);
    if let Ok(payload) = Opener::new(Level::None, Some("u:pw")).open(datagram) {
        let _ = read(payload, |_| {});
    }
});
