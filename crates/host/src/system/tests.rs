use super::{os_release, process};
use crate::read_text;

#[test]
fn a_process_name_may_hold_blanks_and_brackets() {
    let text = "42 (a) Z (b) S 1 1 1 0 -1 4 10 11 12 13 14 15 16 17 -20 -5 3 0 99 4096 7 0";
    let stat = process::stat(text).unwrap();
    assert_eq!((&*stat.name, stat.state, stat.threads), ("a) Z (b", 'S', 3));
    assert_eq!((stat.faults, stat.ticks, stat.resident_pages), ([10, 12], [14, 15], 7));
}

#[test]
fn the_first_process_is_read_as_procfs_reads_it() {
    let theirs = procfs::process::Process::new(1).unwrap().stat().unwrap();
    let ours = process::stat(&read_text("/proc/1/stat").unwrap()).unwrap();
    assert_eq!((ours.name, ours.start_ticks), (theirs.comm, theirs.starttime));
}

#[test]
fn os_release_values_are_unquoted() {
    let text = "ID_LIKE=a\nID=b\r\nNAME=\"x \\\"y\\\"\"\nVARIANT='a\\b'\n";
    let fields =
        ["ID", "NAME", "VARIANT", "VERSION"].map(|name| os_release::release_field(text, name));
    assert_eq!(fields, ["b", "x \"y\"", "a\\b", ""]);
}
