use std::sync::Arc;
use std::time::Duration;

use proptest::prelude::*;

use super::*;
use crate::wire::Encoder;
use crate::wire::tests::{sample, seeded};
use crate::{
    DataSet, Identifier, Kind, Labels, Notification, Sample, Series, Severity, Time, Value,
};

/// What collectd 5.12 sends for `h/p/gauge`, and what it puts before that as `u` with `pw`.
const PLAIN: &str = "000000066800 0008000c1954fc4020000000 0009000c0000000280000000 000200067000 \
                     0004000a676175676500 0006000f000101000000000000f83f";
const SIGNED: &str = "02000025 ddab211e02d353c5a828d7a9078e0f644c22f737bb30ad2effe19053cccfc28a 75";
const LEVELS: [Level; 3] = [Level::None, Level::Sign, Level::Encrypt];

fn bytes(hex: &str) -> Vec<u8> {
    let hex = hex.replace(' ', "");
    (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()).collect()
}

fn packed(samples: &[Sample]) -> Packer {
    let mut encoder = Encoder::new(Parts);
    let mut packer = Packer::default();
    assert!(samples.iter().all(|sample| packer.add(encoder.encode(sample), 65_000)));
    packer
}

fn sealed(level: Level, password: &str, payload: &[u8]) -> Vec<u8> {
    let sealer = Sealer::new(level, "u", password);
    let mut datagram = Vec::new();
    sealer.seal(&mut datagram, payload, [7; 16]);
    assert_eq!(datagram.len(), payload.len() + sealer.overhead());
    datagram
}

#[test]
fn writes_collectds_bytes() {
    let packer = packed(&[sample("h/p/gauge", &[], "1700000000.5:1.5")]);
    assert_eq!(packer.payload(), bytes(PLAIN));
    assert_eq!(sealed(Level::Sign, "pw", packer.payload()), bytes(&format!("{SIGNED}{PLAIN}")));
}

#[test]
fn a_level_admits_only_itself_and_higher_ones_with_the_right_password() {
    let payload = bytes(PLAIN);
    for (least, level) in LEVELS.into_iter().flat_map(|least| LEVELS.map(|level| (least, level))) {
        let mut opener = Opener::new(least, Some("# u: no\r\nu:\n  u: \tpw\r\nu: later\n"));
        let right = sealed(level, "pw", &payload);
        let wrong = sealed(level, "later", &payload);
        assert_eq!(opener.open(&right).ok(), (level >= least).then_some(&payload[..]));
        if level >= least && level > Level::None {
            assert_eq!(opener.open(&wrong), Err(Error::WrongPassword("u".into())));
        }
    }
    let signed = sealed(Level::Sign, "any", &payload);
    assert_eq!(Opener::new(Level::None, None).open(&signed), Ok(&payload[..]));
    assert_eq!(Opener::new(Level::Sign, None).open(&signed), Err(Error::UnknownUser("u".into())));
}

#[test]
fn no_changed_or_missing_byte_gets_past_a_signature_or_encryption() {
    for level in [Level::Sign, Level::Encrypt] {
        let datagram = sealed(level, "pw", &bytes(PLAIN));
        let mut opener = Opener::new(level, Some("u: pw"));
        for at in 0..datagram.len() {
            let mut changed = datagram.clone();
            changed[at] ^= 1;
            assert!(
                opener.open(&changed).is_err() && opener.open(&datagram[..at]).is_err(),
                "{at}"
            );
        }
    }
}

#[test]
fn values_before_a_fault_stand_and_unknown_parts_are_skipped() {
    for (tail, expected) in [
        ("77770006abcd", Ok(())),
        ("00020000", Err(Error::Length)),
        ("0002ffff41", Err(Error::Length)),
        ("000200054141", Err(Error::Part(PLUGIN))),
        ("0006000f000201000000000000f83f", Err(Error::Part(VALUES))),
        ("0000000500 0006000f000101000000000000f83f", Err(Error::Nameless)),
        ("010000064100", Err(Error::Notification)),
    ] {
        let mut found = 0;
        assert_eq!(read(&bytes(&format!("{PLAIN}{tail}")), |_| found += 1), expected, "{tail}");
        assert_eq!(found, 1);
    }
}

#[test]
fn a_notification_inherits_no_name_and_is_cut_to_collectds_limits() {
    let sent = Notification {
        severity: Severity::Warning,
        time: Time(5),
        id: Identifier { host: "é".repeat(100).into(), ..Identifier::default() },
        labels: Labels::default(),
        message: format!("a\nb{}", "é".repeat(200)),
        meta: Vec::new(),
    };
    let mut packer = packed(&[sample("h/p-i/gauge-t", &[], "1:1")]);
    let before = packer.payload().to_vec();
    assert!(!packer.add(&notification(&sent), 100) && packer.payload() == before);
    assert!(packer.add(&notification(&sent), 1000));
    let mut got = None;
    read(packer.payload(), |item| {
        if let Item::Notification(notification) = item {
            got = Some(notification);
        }
    })
    .unwrap();
    let got = got.unwrap();
    assert_eq!(got.id.as_ref().fields().map(str::len), [127, 0, 0, 0, 0]);
    assert!(got.message.starts_with("a_bé") && got.message.len() == 255);
}

fn any_sample() -> impl Strategy<Value = Sample> {
    let value = prop_oneof![
        (-1e300..1e300).prop_map(Value::Gauge),
        any::<i64>().prop_map(Value::Derive),
        any::<u64>().prop_map(Value::Counter),
        any::<u64>().prop_map(Value::Absolute),
    ];
    let id = "[ab]/[cé]{1,2}(-[de])?/[fg](-[h ]{1,2})?";
    (id, prop_oneof![Just(1), 1..u64::MAX >> 1], 1..3u64, prop::collection::vec(value, 1..4))
        .prop_map(|(id, time, interval, values)| {
            let id = Identifier::parse(&id).unwrap();
            let series = Series::collectd(id, Labels::default(), DataSet::plain(Kind::Gauge));
            Sample::new(Arc::new(series), Time(time), Duration::from_secs(interval), values.into())
        })
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn reads_what_it_wrote(samples in prop::collection::vec(any_sample(), 1..20), level in 0..3usize) {
        let datagram = sealed(LEVELS[level], "pw", packed(&samples).payload());
        let mut expected = samples.iter().map(|sample| ValueList {
            id: sample.series.id().as_ref(),
            time: sample.time,
            interval: Some(sample.interval),
            values: sample.values.clone(),
        });
        let mut opener = Opener::new(LEVELS[level], Some("u:pw"));
        let same = |item: Item| assert_eq!(Some(item), expected.next().map(Item::Values));
        prop_assert_eq!(read(opener.open(&datagram).unwrap(), same), Ok(()));
        prop_assert!(expected.next().is_none());
    }

    #[test]
    fn no_datagram_or_auth_file_panics(
        changes in prop::collection::vec((0..200usize, any::<u8>()), 0..8),
        level in 0..3usize,
        auth_file in "(u:pw\n)?\\PC{0,20}",
    ) {
        let mut datagram = sealed(LEVELS[level], "pw", &bytes(PLAIN));
        for (at, byte) in changes {
            let length = datagram.len();
            datagram[at % length] = byte;
        }
        Packer::default().add(&datagram, 1000);
        if let Ok(payload) = Opener::new(Level::None, Some(&auth_file)).open(&datagram) {
            let _ = read(payload, |_| {});
        }
    }
}
