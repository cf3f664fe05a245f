//! A user's own types, from files in the form of collectd's types.db.

use pollard_tests::{BesideCollectd, no_inputs, plugin_config, wait_until};
use tempfile::NamedTempFile;

const TYPES: &str = "# Jobs that wait, and jobs that are done.\n\
                     jobs\twaiting:GAUGE:0:U, done:DERIVE:0:U\n";
const VALUES: &str = "PUTVAL node/mail/jobs interval=600 1700000000:3:100 1700000010:4:150";

#[test]
#[ignore = "needs collectd"]
fn types_dbs_adds_the_types_that_collectd_reads_from_the_same_file() {
    let without = BesideCollectd::start(&no_inputs(), 10.0, "");
    let [ours, theirs] = without.connect().map(|mut client| client.ask(VALUES));
    assert!(ours.starts_with("-1 ") && ours.contains("Type `jobs' isn't defined"), "{ours}");
    assert_eq!(ours, theirs);

    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, TYPES).unwrap();
    let path = file.path();
    let both = BesideCollectd::start(
        &plugin_config(&format!("{{plugins: {{}}, typesDbs: [{path:?}]}}")),
        10.0,
        &format!("TypesDB \"/usr/share/collectd/types.db\" {path:?}"),
    );
    // The built-in types stay.
    both.tell(&format!("{VALUES}\nPUTVAL node/mail/gauge N:1"));
    for mut client in both.connect() {
        wait_until("the gauge and the counter's rate", || {
            client.ask("GETVAL node/mail/jobs")
                == "2 Values found\nwaiting=4.000000e+00\ndone=5.000000e+00\n"
        });
    }
}
