//! The made-up machine of machine.txt.

use std::fs::{self, File};
use std::io::Write;

use tempfile::TempDir;

use super::{FROM_FILES, OPT_IN, name_of, once, page_once, without_options};

pub fn machine() -> TempDir {
    let root = TempDir::new().unwrap();
    let mut file = None::<File>;
    let place = |path: &str| {
        let path = root.path().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        path
    };
    for line in include_str!("machine.txt").lines().filter(|line| !line.starts_with('#')) {
        if let Some(text) = line.strip_prefix('|') {
            writeln!(file.as_ref().unwrap(), "{}", text.get(1..).unwrap_or_default()).unwrap();
        } else if let Some((path, text)) = line.split_once(" = ") {
            writeln!(file.insert(File::create(place(path)).unwrap()) as &File, "{text}").unwrap();
        } else if let Some((path, target)) = line.split_once(" -> ") {
            std::os::unix::fs::symlink(target, place(path)).unwrap();
        }
    }
    root
}

#[test]
fn its_page_stays_as_it_is() {
    let root = machine();
    let page = page_once(root.path(), &without_options(&format!("{FROM_FILES} {OPT_IN}")));
    // The long lists of procedures and fields are compared with the peers' instead.
    let left_out = ["pollard_", "process_", "node_scrape_", "node_exporter_", "node_zfs_arc_"];
    let lines = page.series.iter().filter(|(series, _)| {
        !left_out.iter().any(|start| series.starts_with(start)) && !series.contains("method=")
    });
    let text: String = lines
        .map(|(series, value)| format!("{} {series} {value}\n", page.types[name_of(series)]))
        .collect();
    insta::assert_snapshot!(text.replace(root.path().to_str().unwrap(), ""));
}

/// What the alerts, rules and dashboards of node-mixin and kubernetes-mixin ask for, but for
/// systemd's units. Each name with the labels that they use.
const MIXIN_NAMES: &str = "bonding_active:master bonding_slaves:master cpu_seconds_total:cpu:mode \
    disk_io_time_seconds_total:device disk_io_time_weighted_seconds_total:device \
    disk_read_bytes_total:device disk_written_bytes_total:device exporter_build_info filefd_allocated \
    filefd_maximum filesystem_avail_bytes:device:fstype:mountpoint filesystem_files:device:fstype:mountpoint \
    filesystem_files_free:device:fstype:mountpoint filesystem_readonly:device:fstype:mountpoint \
    filesystem_size_bytes:device:fstype:mountpoint load1 load5 load15 md_disks:device:state \
    md_disks_required:device memory_Buffers_bytes memory_Cached_bytes memory_MemAvailable_bytes \
    memory_MemFree_bytes memory_MemTotal_bytes memory_Slab_bytes network_receive_bytes_total:device \
    network_receive_drop_total:device network_receive_errs_total:device network_receive_packets_total:device \
    network_transmit_bytes_total:device network_transmit_drop_total:device network_transmit_errs_total:device \
    network_transmit_packets_total:device nf_conntrack_entries nf_conntrack_entries_limit \
    textfile_scrape_error time_seconds timex_maxerror_seconds timex_offset_seconds timex_sync_status \
    uname_info:sysname vmstat_pgmajfault netstat_Tcp_OutSegs netstat_Tcp_RetransSegs netstat_TcpExt_TCPSynRetrans";

#[test]
fn the_defaults_give_every_name_that_the_standard_dashboards_use() {
    let page = page_once(machine().path(), "");
    let is_missing = |entry: &&str| {
        let mut words = entry.split(':');
        let name = format!("node_{}", words.next().unwrap());
        let series = page.named(&name).next();
        !series
            .is_some_and(|(series, _)| words.all(|label| series.contains(&format!("{label}=\""))))
    };
    assert_eq!(Vec::from_iter(MIXIN_NAMES.split_whitespace().filter(is_missing)), [""; 0]);
}

#[test]
fn a_source_that_is_not_there_is_said_once_and_is_no_error() {
    let empty = TempDir::new().unwrap();
    let absent =
        FROM_FILES.replace("textfile", "buddyinfo hugepages ipc irq numa softirqs tcpconns");
    let run = once("", empty.path(), &without_options(&absent), &["--log-level=info"]);
    assert!(run.succeeded, "{}", run.log);
    for name in absent.split_whitespace() {
        let said = run.log.matches(&format!("input {name} has nothing to read here")).count();
        assert_eq!(said, 1, "{name}:\n{}", run.log);
    }
    assert!(run.page.named("pollard_input_errors_total").all(|(_, errors)| errors == 0.0));
}
