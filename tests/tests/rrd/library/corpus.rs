//! Files that other people's machines wrote.

use std::path::PathBuf;

use pollard_rrd::{Function, Rrd, restore};
use pollard_tests::corpus;
use pollard_tests::rrd::{Rrdtool, assert_same_text, our_dump, row_lines};

fn files(extension: &str) -> Vec<PathBuf> {
    let root = corpus("rrd");
    let entries = |path| std::fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path());
    entries(root)
        .flat_map(entries)
        .filter(|path| path.extension().is_some_and(|found| found == extension))
        .collect()
}

#[test]
#[ignore = "needs rrdtool and the corpus"]
fn every_corpus_file_opens_and_converts_for_rrdtool() {
    let mut rrdtool = Rrdtool::start();
    let directory = tempfile::tempdir().unwrap();
    let copy = directory.path().join("copy.rrd");
    let mut foreign = 0;
    for path in files("rrd") {
        std::fs::write(&copy, std::fs::read(&path).unwrap()).unwrap();
        foreign += u32::from(Rrd::open_writable(&copy).unwrap().convert().unwrap());
        assert_same_text(&our_dump(&path), &rrdtool.dump(&copy), &path.to_string_lossy());
    }
    assert_eq!(foreign, 7);
}

#[test]
#[ignore = "needs the corpus"]
fn corpus_files_of_one_history_read_the_same_on_every_architecture() {
    let rows = |path: &PathBuf| {
        row_lines(
            &Rrd::open(path)
                .unwrap()
                .fetch(Function::Average, 920_804_400, 920_809_200, 1)
                .unwrap(),
        )
    };
    let named_for_layout =
        |path: &PathBuf| path.file_name().unwrap().to_string_lossy().starts_with("000");
    let histories: Vec<_> =
        files("rrd").into_iter().filter(named_for_layout).map(|path| rows(&path)).collect();
    assert_eq!(histories.len(), 8);
    assert!(histories[0].iter().any(|row| row.contains("4.0000000000e-02")), "{:?}", histories[0]);
    histories.iter().for_each(|history| assert_eq!(history, &histories[0]));
}

#[test]
#[ignore = "needs rrdtool and the corpus"]
fn corpus_dumps_of_old_versions_restore() {
    let mut rrdtool = Rrdtool::start();
    let directory = tempfile::tempdir().unwrap();
    let [ours, theirs] = ["ours.rrd", "theirs.rrd"].map(|name| directory.path().join(name));
    assert!(!files("xml").is_empty());
    for xml in files("xml") {
        restore(&std::fs::read(&xml).unwrap()[..], false).unwrap().save(&ours, true).unwrap();
        rrdtool.run(&format!("restore -f {} {}", xml.display(), theirs.display()));
        assert_same_text(&rrdtool.dump(&ours), &rrdtool.dump(&theirs), &xml.to_string_lossy());
    }
}
