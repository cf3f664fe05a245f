//! collectd on a configuration, and the agent on its import.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

use pollard_tests::{
    Agent, ControlSocket, Mosquitto, Process, Subscriber, pollardctl, run, wait_for,
};
use tempfile::TempDir;

/// Each configuration's plugins are followed by these, and `@DIR@` and `@PORT@` are filled in.
const WITNESSES: &str =
    "LoadPlugin unixsock\n<Plugin unixsock>\nSocketFile \"@DIR@/socket\"\n</Plugin>\n";

/// The files and the broker of one of the two programs.
struct Side {
    directory: TempDir,
    subscriber: Subscriber,
    _broker: Mosquitto,
}

impl Side {
    fn new(configuration: &str) -> Self {
        // collectd makes no directory below one whose name starts with a dot.
        let directory = TempDir::with_prefix("import").unwrap();
        let broker = Mosquitto::start();
        let text = (configuration.to_owned() + WITNESSES)
            .replace("@DIR@", directory.path().to_str().unwrap())
            .replace("@PORT@", &broker.port.to_string());
        std::fs::write(directory.path().join("collectd.conf"), text).unwrap();
        std::fs::write(directory.path().join("queues"), "mail\t3\t4\nprint\t5\t6\n").unwrap();
        std::fs::write(
            directory.path().join("own.db"),
            "queue waiting:GAUGE:0:U, done:DERIVE:0:1000\n",
        )
        .unwrap();
        Self { directory, subscriber: broker.subscribe("#"), _broker: broker }
    }

    /// Every identifier, topic and line of an RRD file's definition.
    fn observed(&self) -> BTreeSet<String> {
        let listed = ControlSocket::connect(&self.directory.path().join("socket")).ask("LISTVAL");
        let identifiers = listed
            .lines()
            .skip(1)
            .map(|line| format!("id {}", line.splitn(2, ' ').last().unwrap()));
        let topics = self
            .subscriber
            .messages()
            .into_iter()
            .map(|message| format!("topic {}", message.topic));
        let files = run(Command::new("find").current_dir(&self.directory).args([
            ".",
            "-name",
            "*.rrd",
            "-ignore_readdir_race",
        ]));
        let definitions = files.lines().flat_map(|file| definition(self.directory.path(), file));
        identifiers.chain(topics).chain(definitions).collect()
    }
}

fn definition(directory: &Path, file: &str) -> Vec<String> {
    let info =
        Command::new("rrdtool").current_dir(directory).args(["info", file]).output().unwrap();
    let fixed = [
        "step",
        ".type",
        ".minimal_heartbeat",
        ".min",
        ".max",
        ".cf",
        ".rows",
        ".pdp_per_row",
        ".xff",
    ];
    let is_fixed = |line: &&str| fixed.iter().any(|key| line.contains(&format!("{key} = ")));
    String::from_utf8(info.stdout)
        .unwrap()
        .lines()
        .filter(is_fixed)
        .map(|line| format!("rrd {file} {line}"))
        .collect()
}

/// `expected` has a part of an identifier, a topic and a definition, so that two silent programs do not agree.
fn compare(configuration: &str, expected: [&str; 3]) {
    let [ours, theirs] = [(); 2].map(|()| Side::new(configuration));
    let file = |side: &Side| side.directory.path().join("collectd.conf");
    let _collectd =
        Process::start(Command::new("/usr/sbin/collectd").arg("-f").arg("-C").arg(file(&theirs)));
    let _agent = Agent::start(&run(pollardctl().args(["import", "collectd"]).arg(file(&ours))));
    let mut rounds = 0;
    wait_for("the two to agree", || {
        let [ours, theirs] = [ours.observed(), theirs.observed()];
        let absent: Vec<_> =
            expected.iter().filter(|part| !theirs.iter().any(|it| it.contains(*part))).collect();
        let only = |a: &BTreeSet<String>, b| Vec::from_iter(a.difference(b).take(20).cloned());
        rounds += 1;
        if rounds % 50 == 0 {
            println!(
                "absent: {absent:?}\nours: {:#?}\ntheirs: {:#?}",
                only(&ours, &theirs),
                only(&theirs, &ours)
            );
        }
        (absent.is_empty() && ours == theirs).then_some(())
    });
}

macro_rules! configurations {
    ($($name:ident: $expected:expr,)*) => {$(
        #[test]
        #[ignore = "needs collectd, mosquitto and rrdtool"]
        fn $name() {
            compare(include_str!(concat!("configurations/", stringify!($name), ".conf")), $expected);
        }
    )*};
}

configurations! {
    server: ["id web/df-root/percent_inodes-used", "topic collectd/web/load/load", "web/load/load.rrd step = 1"],
    gateway: ["id gw/cpu/percent-active", "topic site/7/gw/memory/percent-used", "uptime.rrd step = 2"],
    filtered: ["id edge/ram/memory-free", "topic collectd/edge/ram/memory-used", "edge/load/load.rrd"],
    aggregated: ["id hub/aggregation-cpu-average/cpu-idle", "topic collectd/hub/aggregation-cpu-sum/cpu-user", "aggregation-cpu-sum/cpu-idle.rrd"],
    custom: ["id app/jobs-main/queue-q-mail", "topic collectd/app/filecount-files/files", "queue-q-print.rrd ds[done].max"],
}
