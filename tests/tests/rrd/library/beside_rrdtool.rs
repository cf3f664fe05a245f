//! The library and rrdtool are given the same work, and must agree to the last printed digit.

use std::path::{Path, PathBuf};

use pollard_rrd::{Create, Error, Rrd, TextUpdate, Tune, restore};
use pollard_tests::rrd::{Rrdtool, assert_same_text, our_dump, row_lines};
use tempfile::TempDir;

use super::scenario::{PLAIN_FUNCTIONS, Scenario};

/// Two copies of one new file: the library works on `ours`, and rrdtool on `theirs`.
struct TwinFiles {
    scenario: Scenario,
    rrdtool: Rrdtool,
    directory: TempDir,
    ours: PathBuf,
    theirs: PathBuf,
    context: String,
    latest: Vec<String>,
}

impl TwinFiles {
    fn for_seeds(count: u64, test: impl Fn(&mut Self)) {
        let directory = TempDir::new().unwrap();
        let ours = directory.path().join("ours.rrd");
        let theirs = directory.path().join("theirs.rrd");
        let mut twins = Self {
            scenario: Scenario::new(0),
            rrdtool: Rrdtool::start(),
            directory,
            ours,
            theirs,
            context: String::new(),
            latest: Vec::new(),
        };
        for seed in 0..count {
            twins.scenario = Scenario::new(seed);
            let Scenario { step, start, definitions, .. } = &twins.scenario;
            twins.context = format!("seed {seed}: -b {start} -s {step} {}", definitions.join(" "));
            twins.rrdtool.run(&format!(
                "create {} -b {start} -s {step} {}",
                twins.theirs.display(),
                definitions.join(" ")
            ));
            std::fs::copy(&twins.theirs, &twins.ours).unwrap();
            test(&mut twins);
        }
    }

    fn update_both(&mut self, count: usize) {
        let updates = self.scenario.updates(count);
        update(&self.ours, &updates);
        self.rrdtool.run(&format!("update {} {}", self.theirs.display(), updates.join(" ")));
        self.latest = updates;
    }

    /// Stricter than a dump, which shows eleven digits. Any NaN equals any other.
    fn assert_equal_bytes(&self) {
        let [ours, theirs] = [&self.ours, &self.theirs].map(|path| std::fs::read(path).unwrap());
        let (our_words, _) = ours.as_chunks();
        let (their_words, _) = theirs.as_chunks();
        for (index, (our_bytes, their_bytes)) in our_words.iter().zip(their_words).enumerate() {
            let ours = f64::from_le_bytes(*our_bytes);
            let theirs = f64::from_le_bytes(*their_bytes);
            let same = our_bytes == their_bytes || ours.is_nan() && theirs.is_nan();
            assert!(
                same,
                "{} after {:?}: {ours:?} for {theirs:?} at {}",
                self.context,
                self.latest,
                index * 8
            );
        }
    }

    #[track_caller]
    fn assert_equal_dumps(&mut self) {
        assert_same_text(&our_dump(&self.ours), &self.rrdtool.dump(&self.theirs), &self.context);
    }
}

fn update(path: &Path, updates: &[String]) {
    Rrd::open_writable(path).unwrap().update_text(updates, &TextUpdate::default(), None).unwrap();
}

fn without(text: &str, word: &str) -> String {
    text.lines().filter(|line| !line.contains(word)).collect::<Vec<_>>().join("\n")
}

#[test]
#[ignore = "needs rrdtool"]
fn new_files_are_equal() {
    TwinFiles::for_seeds(90, |twins| {
        let Scenario { step, start, definitions, .. } = &twins.scenario;
        let create = Create {
            start: Some(*start),
            step: Some(*step),
            definitions: definitions.clone(),
            ..Create::default()
        };
        create.run(&twins.ours).unwrap();
        // Both programs choose the smoothing row freely.
        let [ours, theirs] = [&twins.ours, &twins.theirs]
            .map(|path| without(&twins.rrdtool.dump(path), "smooth_idx"));
        assert_same_text(&ours, &theirs, &twins.context);
    });
}

#[test]
#[ignore = "needs rrdtool"]
fn updates_give_equal_dumps_fetches_and_info() {
    TwinFiles::for_seeds(240, |twins| {
        for round in 0..if twins.scenario.forecasts { 90 } else { 50 } {
            let count = if round < 40 { 1 } else { twins.scenario.rng.usize(1..20) };
            twins.update_both(count);
            twins.assert_equal_bytes();
        }
        twins.assert_equal_dumps();

        let rrd = Rrd::open(&twins.ours).unwrap();
        let info: String = rrd.info().iter().map(|line| format!("{line}\n")).collect();
        let theirs = twins.rrdtool.run(&format!("info {}", twins.theirs.display()));
        assert_same_text(
            &without(&info, "filename"),
            &without(&theirs, "filename"),
            &twins.context,
        );
        let first = twins.rrdtool.run(&format!("first {}", twins.theirs.display()));
        assert_eq!(first.trim(), rrd.first(0).unwrap().to_string());

        for name in PLAIN_FUNCTIONS.into_iter().chain(["HWPREDICT", "FAILURES"]) {
            let now = twins.scenario.now();
            let step = twins.scenario.step as i64;
            let rng = &mut twins.scenario.rng;
            let start = now - rng.i64(0..step * 200);
            let end = start + rng.i64(0..step * 220);
            let resolution = rng.u64(1..=step as u64 * 12);
            let ours = rrd.fetch(name.parse().unwrap(), start, end, resolution);
            let arguments = format!("{name} -s {start} -e {end} -r {resolution}");
            let ours = ours.map(|fetched| row_lines(&fetched)).map_err(|error| error.to_string());
            assert_eq!(
                ours,
                twins.rrdtool.fetch(&twins.theirs, &arguments),
                "{} {arguments}",
                twins.context
            );
        }
    });
}

#[test]
#[ignore = "needs rrdtool"]
fn the_programs_take_turns_on_one_file() {
    TwinFiles::for_seeds(90, |twins| {
        for turn in 0..60 {
            let updates = twins.scenario.updates(1 + turn % 4);
            twins.rrdtool.run(&format!("update {} {}", twins.theirs.display(), updates.join(" ")));
            if twins.scenario.rng.bool() {
                update(&twins.ours, &updates);
            } else {
                twins.rrdtool.run(&format!(
                    "update {} {}",
                    twins.ours.display(),
                    updates.join(" ")
                ));
            }
        }
        twins.assert_equal_dumps();
    });
}

#[test]
#[ignore = "needs rrdtool"]
fn the_rows_written_are_reported_as_by_updatev() {
    TwinFiles::for_seeds(40, |twins| {
        let updates = twins.scenario.updates(25);
        let mut report = Vec::new();
        Rrd::open_writable(&twins.ours)
            .unwrap()
            .update_text(&updates, &TextUpdate::default(), Some(&mut report))
            .unwrap();
        let ours: String = report.iter().map(|line| format!("{line}\n")).collect();
        let theirs =
            twins.rrdtool.run(&format!("updatev {} {}", twins.theirs.display(), updates.join(" ")));
        assert_same_text(&ours, &without(&theirs, "return_value"), &twins.context);
    });
}

#[test]
#[ignore = "needs rrdtool"]
fn each_program_restores_the_dump_of_the_other() {
    TwinFiles::for_seeds(45, |twins| {
        twins.update_both(120);
        let xml = twins.directory.path().join("dump.xml");
        // rrdtool takes a COMPUTE source's expression for its limits.
        let range_check = !twins.context.contains("COMPUTE");
        std::fs::write(&xml, our_dump(&twins.ours)).unwrap();
        restore(twins.rrdtool.dump(&twins.theirs).as_bytes(), range_check)
            .unwrap()
            .save(&twins.ours, true)
            .unwrap();
        let flag = if range_check { "-r" } else { "" };
        // In one process, rrdtool never forgets a `-r`.
        Rrdtool::start().run(&format!(
            "restore -f {flag} {} {}",
            xml.display(),
            twins.theirs.display()
        ));
        // It also loses part of a long history of violations.
        let [ours, theirs] = [&twins.ours, &twins.theirs]
            .map(|path| without(&twins.rrdtool.dump(path), "<history>"));
        assert_same_text(&ours, &theirs, &twins.context);
    });
}

#[test]
#[ignore = "needs rrdtool"]
fn tuned_and_resized_files_are_equal_and_stay_so() {
    TwinFiles::for_seeds(60, |twins| {
        twins.update_both(80);
        let mut options =
            vec![('h', "s0:1000"), ('i', "s0:-5"), ('a', "s0:U"), ('r', "s0:renamed")];
        if twins.scenario.forecasts {
            options.extend([
                ('p', "1.5"),
                ('n', "3"),
                ('w', "6"),
                ('f', "2"),
                ('x', "0.6"),
                ('y', "0.2"),
            ]);
            options.extend([
                ('z', "0.5"),
                ('v', "0.3"),
                ('s', "0.5"),
                ('S', "0.1"),
                ('b', "renamed"),
            ]);
        }
        for (letter, value) in options {
            Rrd::open_writable(&twins.ours)
                .unwrap()
                .tune(&[Tune::from_option(letter, value).unwrap()])
                .unwrap();
            twins.rrdtool.run(&format!("tune {} -{letter} {value}", twins.theirs.display()));
        }
        twins.assert_equal_dumps();
        twins.update_both(30);
        twins.assert_equal_dumps();

        let mut image = Rrd::open(&twins.ours).unwrap().image().unwrap();
        let change = twins.scenario.rng.i64(1 - image.archives()[0].rows as i64..20) | 1;
        // rrdtool cannot resize version 5.
        if !twins.context.contains(":DCOUNTER")
            && !twins.context.contains(":DDERIVE")
            && image.resize(0, change).is_ok()
        {
            image.save(&twins.ours, true).unwrap();
            let verb = if change > 0 { "GROW" } else { "SHRINK" };
            twins.rrdtool.run(&format!("cd {}", twins.directory.path().display()));
            twins.rrdtool.run(&format!("resize theirs.rrd 0 {verb} {}", change.abs()));
            std::fs::rename(twins.directory.path().join("resize.rrd"), &twins.theirs).unwrap();
        }
        twins.update_both(5);
        twins.assert_equal_dumps();
    });
}

#[test]
#[ignore = "needs rrdtool"]
fn wrong_definitions_get_rrdtools_words() {
    let mut rrdtool = Rrdtool::start();
    let directory = TempDir::new().unwrap();
    let path = directory.path().join("never.rrd");
    let wrong = "DS: DS:b DS:b:GAUGE: DS:b:FOO:1:U:U DS:b:GAUGE:10 DS:b:GAUGE:10:U DS:b:GAUGE:x:U:U \
        DS:b:GAUGE:0:U:U DS:b:GAUGE:1x:U:U DS:b:GAUGE:10:5:1 DS:b:GAUGE:10:x:U DS:b:GAUGE:10:U:1x \
        DS:b.c:GAUGE:10:U:U DS:a:GAUGE:10:U:U DS:b:COMPUTE:c,1,+ DS:b:COMPUTE:TIME XX:a RRA: \
        RRA:FOO:0.5:1:1 RRA:MAX:0.5:1 RRA:MAX:1:1:1 RRA:MAX:0.5:0:1 RRA:MAX:0.5:1:x RRA:MAX:0.5:7s:10 \
        RRA:MAX:0.5:1:1:1 RRA:HWPREDICT:10:1:0.1:5 RRA:HWPREDICT:10:0.1:1.1:5 RRA:HWPREDICT:10:0.1:0.1:50 \
        RRA:SEASONAL:5:1:1 RRA:SEASONAL:5:0.1:1:smoothing-window=2 RRA:FAILURES:5:0:5:1 \
        RRA:FAILURES:5:3:29:1 RRA:FAILURES:5:6:5:1 RRA:DEVPREDICT:5";
    for argument in wrong.split_whitespace() {
        let definitions =
            ["DS:a:GAUGE:10:U:U", "RRA:MAX:0.5:1:10", argument].map(String::from).to_vec();
        let theirs =
            rrdtool.try_run(&format!("create {} {}", path.display(), definitions.join(" ")));
        let ours = Create { definitions, ..Create::default() }.run(&path);
        assert_eq!(ours.unwrap_err().to_string(), theirs.unwrap_err(), "{argument}");
    }
    assert!(!path.exists());
}

#[test]
#[ignore = "needs rrdtool"]
fn rrdtool_respects_our_locks() {
    TwinFiles::for_seeds(1, |twins| {
        let path = twins.ours.display();
        let update = twins.scenario.updates(1).remove(0);
        let reader = Rrd::open(&twins.ours).unwrap();
        assert!(twins.rrdtool.try_run(&format!("last {path}")).is_ok());
        assert_eq!(
            twins.rrdtool.try_run(&format!("update {path} {update}")).unwrap_err(),
            "could not lock RRD"
        );
        assert!(matches!(Rrd::open_writable(&twins.ours), Err(Error::Locked)));
        drop(reader);
        let writer = Rrd::open_writable(&twins.ours).unwrap();
        assert_eq!(
            twins.rrdtool.try_run(&format!("last {path}")).unwrap_err(),
            "could not lock RRD"
        );
        drop(writer);
        twins.rrdtool.run(&format!("update {path} {update}"));
    });
}
