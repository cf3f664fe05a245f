//! An RRD file, read, updated and tuned.

#![no_main]

use pollard_rrd::{Archive, Function, Rrd, TextUpdate, Tune, XmlHeader};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let Ok(rrd) = Rrd::open(&file) else { return };
    let last = rrd.last();
    let _ = (rrd.info(), rrd.first(0), rrd.dump(&mut std::io::sink(), XmlHeader::None));
    let _ = rrd.fetch(Function::Average, last.saturating_sub(500), last, 1);
    let values = ":1".repeat(rrd.sources().len());
    drop(rrd);
    let Ok(mut rrd) = Rrd::open_writable(&file) else { return };
    let updates = [10, 37, 9999].map(|later| format!("{}{values}", last.saturating_add(later)));
    let _ = rrd.update_text(&updates, &TextUpdate::default(), None);
    let _ = rrd.tune(&[Tune::AddArchive(Archive::new(Function::Max, 2, 3))]);
});
