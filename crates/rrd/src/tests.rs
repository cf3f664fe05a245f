//! Tests of the library as a whole. Those beside rrdtool are in the `tests` crate.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::PathBuf;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tempfile::TempDir;

use crate::format::Layout;
use crate::protocol::{Address, next_field, push_field};
use crate::*;

const START: i64 = 1_000_000_000;

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..Default::default()
    }
}

/// A file with every kind of block and slot, and 40 steps of history in which `a` counts up.
fn sample() -> (TempDir, PathBuf) {
    let directory = TempDir::new().unwrap();
    let path = directory.path().join("sample.rrd");
    let definition = Definition::new(10)
        .start(START)
        .source(Source::gauge("a", 30))
        .source(Source::counter("b", 30));
    let definition = definition.compute("c", "b,-300,*").unwrap().archive(Archive::new(
        Function::Average,
        1,
        50,
    ));
    let definition = definition.archive(Archive::new(Function::Max, 3, 20)).holt_winters(
        Function::HwPredict,
        9,
        0.5,
        0.1,
        4,
    );
    definition.create(&path).unwrap();
    advance(&mut Rrd::open_writable(&path).unwrap(), 1..=40);
    (directory, path)
}

fn advance(rrd: &mut Rrd, steps: std::ops::RangeInclusive<i64>) {
    for step in steps {
        rrd.update(START + 10 * step, &[("b", (step * step * 10).into()), ("a", step.into())])
            .unwrap();
    }
}

fn dump(rrd: &Rrd) -> String {
    let mut xml = Vec::new();
    rrd.dump(&mut xml, XmlHeader::None).unwrap();
    String::from_utf8(xml).unwrap()
}

fn known(rrd: &Rrd, function: Function, resolution: u64, name: &str) -> Vec<f64> {
    let fetched = rrd.fetch(function, START, START + 1000, resolution).unwrap();
    fetched.known(name).unwrap().map(|(_, value)| value).collect()
}

#[test]
fn files_of_other_machines_are_read_updated_and_converted() {
    let (directory, path) = sample();
    let mut usual = Rrd::open_writable(&path).unwrap();
    let image = usual.image().unwrap();
    let before = dump(&usual);
    advance(&mut usual, 41..=45);
    // i386, 32-bit ARM with either width of time, PowerPC, and s390x; and the size of their heads.
    for (big_endian, word, alignment, time, head) in [
        (false, 4, 4, 4, 112),
        (false, 4, 8, 4, 120),
        (false, 4, 8, 8, 120),
        (true, 4, 8, 4, 120),
        (true, 8, 8, 8, 128),
    ] {
        let layout = Layout { big_endian, word, alignment, time };
        let path = directory.path().join("foreign.rrd");
        image.write(layout, fs::File::create(&path).unwrap()).unwrap();
        assert_eq!(&fs::read(&path).unwrap()[head..head + 2], b"a\0");
        let mut foreign = Rrd::open_writable(&path).unwrap();
        assert_eq!((foreign.layout, dump(&foreign)), (layout, before.clone()));
        advance(&mut foreign, 41..=45);
        if time == 4 {
            assert!(
                foreign.update(2_147_486_400, &[]).unwrap_err().to_string().contains("after 2038")
            );
        }
        assert!(foreign.convert().unwrap() && !foreign.is_foreign());
        assert_eq!(dump(&foreign), dump(&usual));
        foreign.update(2_147_486_400, &[]).unwrap();
    }
}

#[test]
fn sources_are_added_renamed_and_removed_with_the_history_kept() {
    let (_directory, path) = sample();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
    let mut rrd = Rrd::open_writable(&path).unwrap();
    let rates = known(&rrd, Function::Average, 10, "b");
    rrd.add_source(Source::gauge("d", 30)).unwrap();
    rrd.rename_source("b", "octets").unwrap();
    assert!(
        rrd.tune(&[Tune::RemoveSource("octets".into())])
            .unwrap_err()
            .to_string()
            .contains("COMPUTE")
    );
    rrd.tune(&[Tune::from_argument("DEL:a").unwrap(), Tune::from_argument("DELRRA:1").unwrap()])
        .unwrap();
    rrd.update(START + 410, &[("octets", 16_810.into()), ("d", 5.into())]).unwrap();

    assert_eq!(known(&rrd, Function::Average, 10, "octets"), [rates, vec![81.0]].concat());
    assert_eq!(known(&rrd, Function::Average, 10, "c").last(), Some(&(-300.0 * 81.0)));
    assert_eq!(known(&rrd, Function::Average, 10, "d"), [5.0]);
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn a_new_archive_is_filled_and_its_open_row_goes_on() {
    let (_directory, path) = sample();
    let mut rrd = Rrd::open_writable(&path).unwrap();
    rrd.tune(&[Tune::from_argument("RRA:AVERAGE:0:16:20").unwrap()]).unwrap();
    advance(&mut rrd, 41..=48);
    assert_eq!(known(&rrd, Function::Average, 160, "a"), [8.5, 24.5, 40.5]);
}

#[test]
fn a_file_is_created_from_another_and_given_a_finer_step() {
    let (directory, path) = sample();
    let definitions = ["DS:x=a[1]:GAUGE:60:U:U", "RRA:MIN:0.5:1:60"].map(String::from).to_vec();
    let create = Create {
        step: Some(20),
        prefill: vec![path.display().to_string()],
        definitions,
        ..Create::default()
    };
    create.run(directory.path().join("new.rrd")).unwrap();
    let mut new = Rrd::open_writable(directory.path().join("new.rrd")).unwrap();
    let odd: Vec<f64> = (1..40).step_by(2).map(f64::from).collect();
    assert_eq!((new.last(), known(&new, Function::Min, 20, "x")), (START + 400, odd.clone()));

    assert!(new.tune(&[Tune::Step(7)]).is_err());
    new.tune(&[Tune::Step(5)]).unwrap();
    assert_eq!(
        (new.step(), new.archives()[0].steps, known(&new, Function::Min, 20, "x")),
        (5, 4, odd)
    );
}

#[test]
fn a_refused_update_changes_nothing() {
    let (_directory, path) = sample();
    let mut rrd = Rrd::open_writable(&path).unwrap();
    let before = fs::read(&path).unwrap();
    for update in ["1000000400:1:1", "1000000410:1", "1000000410:1:1.5", "1e300:1:1", "x"] {
        assert!(rrd.update_text(&[update], &TextUpdate::default(), None).is_err(), "{update}");
    }
    assert!(rrd.update(START + 410, &[("nobody", 1.into())]).is_err());
    assert!(fs::read(&path).unwrap() == before);
}

#[test]
fn simple_files_begin_with_their_first_value_and_keep_their_preset() {
    let directory = TempDir::new().unwrap();
    for (name, days) in
        [("day", 2), ("week", 14), ("month", 62), ("year", 400), ("3years", 1200), ("mrtg", 800)]
    {
        let simple = Simple::new(directory.path().join(name)).retention(name.parse().unwrap());
        simple.update(START + 200, &[("a", 4.into())]).unwrap();
        assert!(
            simple
                .clone()
                .on_missing(OnMissing::Fail)
                .update(START + 500, &[("b", 1.into())])
                .is_err()
        );
        simple
            .clone()
            .on_missing(OnMissing::Ignore)
            .update(START + 500, &[("b", 1.into())])
            .unwrap();
        let rrd = simple.open().unwrap();
        assert_eq!((rrd.retention(), rrd.sources().len()), (days * 86_400, 1));
        assert_eq!(known(&rrd, Function::Average, 1, "a"), [4.0]);
    }
}

#[test]
fn no_name_leaves_a_directory() {
    let (outside, path) = sample();
    let base = outside.path().join("base");
    fs::create_dir_all(base.join("real")).unwrap();
    fs::copy(&path, base.join("real/in.rrd")).unwrap();
    for (link, target) in [
        ("up", "..".into()),
        ("out.rrd", path.clone()),
        ("absolute", base.join("real")),
        ("relative", "real".into()),
    ] {
        symlink::<PathBuf, _>(target, base.join(link)).unwrap();
    }
    let directory = Directory::new(&base).unwrap();
    let image = Rrd::open(&path).unwrap().image().unwrap();
    for name in [
        "../sample.rrd",
        "real/../../sample.rrd",
        "up/sample.rrd",
        "out.rrd",
        path.to_str().unwrap(),
    ] {
        assert!(matches!(directory.open(name), Err(Error::Outside(_))), "{name}");
        assert!(matches!(directory.save(name, &image, true), Err(Error::Outside(_))), "{name}");
    }
    assert!(
        directory.make_parents("up/new/x.rrd").is_err()
            && directory.save("up/new.rrd", &image, true).is_err()
    );
    assert_eq!(fs::read_dir(&outside).unwrap().count(), 2);
    for name in [
        "absolute/in.rrd",
        "relative/in.rrd",
        "./real//in.rrd",
        base.join("real/in.rrd").to_str().unwrap(),
    ] {
        directory.open(name).unwrap();
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn no_damage_to_a_header_panics(damage in prop::collection::vec((0..3400usize, prop_oneof![Just(0u8), Just(255), any::<u8>()], 1..9usize), 1..4)) {
        let (_directory, path) = sample();
        let mut bytes = fs::read(&path).unwrap();
        damage.into_iter().for_each(|(at, byte, length)| bytes[at..at + length].fill(byte));
        fs::write(&path, bytes).unwrap();
        if let Ok(mut rrd) = Rrd::open_writable(&path) {
            let _ = (rrd.info(), dump(&rrd), rrd.fetch(Function::Max, START, START + 500, 1));
            let _ = rrd.update_text(&["1000000410:1:1", "1000000437:2:U", "1000009999:1:1"], &TextUpdate::default(), None);
            let _ = rrd.tune(&[Tune::AddArchive(Archive::new(Function::Max, 2, 3))]);
        }
    }

    #[test]
    fn a_dump_restores_to_itself_and_no_damage_to_it_panics(at in 0..16_000usize, length in 0..300usize, text in "[<>/&a-z0-9 ]{0,9}") {
        static XML: std::sync::LazyLock<String> = std::sync::LazyLock::new(|| {
            let (_directory, path) = sample();
            let xml = dump(&Rrd::open(&path).unwrap());
            restore(xml.as_bytes(), false).unwrap().save(&path, true).unwrap();
            assert_eq!(dump(&Rrd::open(&path).unwrap()), xml);
            xml
        });
        let mut xml = XML.clone();
        xml.replace_range(at..at + length, &text);
        let _ = restore(xml.as_bytes(), true).map(|image| image.write(Layout::USUAL, std::io::sink()));
    }

    #[test]
    fn no_argument_panics(
        text in "(DS|RRA|RRA#0|DEL)(:(a|a=b\\[0\\]|GAUGE|COMPUTE|MAX|HWPREDICT|SEASONAL|FAILURES|U|0|0\\.5|[+=-]?[0-9]{1,20}[my]?|\\PC{0,3})){0,6}",
        letter in "[hiadrpnfwxyzvsSbt]",
    ) {
        let base = Definition::new(300).source(Source::gauge("z", 1)).archive(Archive::new(Function::Max, 1, 1));
        let _ = base.parse(&text).and_then(|definition| definition.build());
        let _ = (Tune::from_argument(&text), Vec::from_iter(letter.chars().map(|letter| Tune::from_option(letter, &text))));
    }

    #[test]
    fn no_text_panics_as_a_number_or_an_address(text in "[-+.e0-9nafi:\\[\\] é]{0,40}") {
        let _ = (number::parse(&text), text.parse::<Address>(), parse_duration(&text, 7), Time::parse(&text));
        let _ = [Kind::Gauge, Kind::Counter, Kind::Derive].map(|kind| Value::parse(&text, kind));
    }

    #[test]
    fn printed_numbers_read_back(value in prop::num::f64::NORMAL.prop_filter("not near the limits", |value| (1e-290..1e290).contains(&value.abs()))) {
        for text in [number::Scientific(value, 10).to_string(), number::Dumped(value).to_string()] {
            prop_assert!((number::parse(&text).unwrap() / value - 1.0).abs() < 1e-10, "{text}");
        }
    }

    #[test]
    fn escaped_fields_read_back(fields in prop::collection::vec("[a \\\\é]{1,8}", 0..5)) {
        let mut line = Vec::new();
        for field in &fields {
            push_field(&mut line, field);
            line.push(b' ');
        }
        let mut rest = str::from_utf8(&line).unwrap();
        prop_assert_eq!(std::iter::from_fn(|| next_field(&mut rest)).collect::<Vec<_>>(), fields);
    }
}
