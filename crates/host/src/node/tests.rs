use std::net::{TcpListener, TcpStream};

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::Host;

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
fn netlink_and_the_table_list_the_same_sockets() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    let _pair = (TcpStream::connect(address).unwrap(), listener.accept().unwrap());
    let mut asked = Vec::new();
    let mut read = Vec::new();
    tcp::from_netlink(|socket| asked.push(socket)).unwrap();
    tcp::from_table(&Host::new("/"), "net/tcp", |socket, _| read.push(socket)).unwrap();
    for sockets in [&mut asked, &mut read] {
        sockets
            .retain(|it| it.local_port == address.port() && [1, tcp::LISTEN].contains(&it.state));
        sockets.sort();
        sockets.dedup();
    }
    assert_eq!((asked.len(), &asked), (2, &read));
}

#[test]
fn a_directory_follows_its_entries_and_is_absent_without_any() {
    let root = tempfile::tempdir().unwrap();
    let mut class = Directory::new(root.path().into());
    std::fs::create_dir(root.path().join("cpufreq")).unwrap();
    assert!(class.numbered("cpu").is_err_and(|error| error.is_absent()));
    std::fs::create_dir(root.path().join("cpu12")).unwrap();
    std::fs::write(root.path().join("cpu12/flags"), "0x10\n").unwrap();
    let read = class.numbered("cpu").unwrap().map(|(number, cpu)| (number, cpu.number("flags")));
    assert_eq!(Vec::from_iter(read), [("12", Some(16.0))]);
}

#[test]
fn an_offline_processor_does_not_shift_the_numbers_of_the_others() {
    let row = kernel::interrupts("CPU0 CPU2\n 9: 1 2 IO-APIC 9-edge\n").next().unwrap();
    assert_eq!(
        (Vec::from_iter(row.counts()), row.about),
        (vec![("0", 1), ("2", 2)], "IO-APIC 9-edge")
    );
    assert_eq!(net::softnet("a 0 0 0 0 0 0 0 0 0 0 0 2\n").next().unwrap().0, 2);
}

#[test]
fn os_release_values_are_unquoted() {
    let text = "ID_LIKE=a\nID=b\r\nNAME=\"x \\\"y\\\"\"\nVARIANT='a\\b'\n";
    let fields = ["ID", "NAME", "VARIANT", "VERSION"].map(|name| system::release_field(text, name));
    assert_eq!(fields, ["b", "x \"y\"", "a\\b", ""]);
}

const KERNEL_LIKE: &str = "(md0 : |active| blocks|resync|->|FWM|TCP|cpu|CPU|total=|entries|\
                           18446744073709551615|ffffffff|[0-9 \n\t:()/,.é\\[\\]\\-]){0,60}";

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn no_text_makes_a_parser_panic_or_invent_rows(text in KERNEL_LIKE) {
        let rows = rows_as_every_file(&text);
        prop_assert!(rows.iter().all(|rows| *rows <= text.len()));
    }

    #[test]
    fn attributes_are_read_back_and_no_bytes_panic(
        written in prop::collection::vec((0..0x4000_u16, prop::collection::vec(0..24_u8, 0..40)), 0..5),
    ) {
        let bytes = Vec::from_iter(written.iter().flat_map(|(kind, value)| netlink::attribute(*kind, value)));
        let read = netlink::attributes(&bytes).map(|(kind, value)| (kind, value.to_vec()));
        prop_assert_eq!(&Vec::from_iter(read), &written);
        for (_, noise) in &written {
            prop_assert!(netlink::messages(noise).chain(netlink::attributes(noise)).count() <= noise.len());
        }
    }
}
