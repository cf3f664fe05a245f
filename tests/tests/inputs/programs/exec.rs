//! Programs under exec.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use pollard_tests::{
    Agent, BesideCollectd, PUTVAL, Printed, polling_config, wait_for, wait_for_value, wait_until,
};
use tempfile::TempDir;

/// Programs do not run as root, so anyone may use it.
fn open_directory() -> TempDir {
    let directory = TempDir::new().unwrap();
    fs::set_permissions(&directory, fs::Permissions::from_mode(0o777)).unwrap();
    directory
}

fn shell(script: &str, more: &str) -> String {
    format!("{{command: [sh, -c, {}], {more}}}", serde_json::json!(script))
}

#[test]
#[ignore = "needs root and collectd"]
fn values_and_notifications_are_those_of_collectd() {
    let directory = open_directory();
    let at = |name: &str| directory.path().join(name).display().to_string();
    let collector = r#"
        echo '# a comment'
        echo "PUTVAL $COLLECTD_HOSTNAME/app-$1/gauge-interval N:$COLLECTD_INTERVAL"
        echo "PUTVAL \"node/app/if_octets-a b\" interval=60 N:0x10:$(id -u)"
        echo 'PUTVAL node/app/no_such_type N:1'
        echo 'nonsense'
        echo 'putval elsewhere/app/temperature N:U'
        echo 'PUTNOTIF severity=warning time=1700000000.5 host=node plugin=app type=gauge type_instance=x s:key=value message="too hot"'
        exec sleep 600"#;
    fs::write(at("collect"), collector).unwrap();
    fs::write(at("notify"), "cat > $1.new && mv $1.new $1").unwrap();
    let [collect, notify, ours, theirs] = ["collect", "notify", "ours", "theirs"].map(at);
    let mut both = BesideCollectd::printing(
        &format!(
            "exec: {{programs: [{{command: [/bin/sh, {collect}, one], user: daemon}}],
                     notificationPrograms: [{{command: [/bin/sh, {notify}, {ours}]}}]}}"
        ),
        &format!(
            "<Plugin exec>\nExec daemon \"/bin/sh\" {collect:?} one\n\
             NotificationExec nobody \"/bin/sh\" {notify:?} {theirs:?}\n</Plugin>"
        ),
    );
    both.wait_for_value("app-one/gauge-interval", 0.2);
    both.assert_same_series(3, |_| true);
    let [ours, theirs] =
        [ours, theirs].map(|path| wait_for("a notification", || fs::read_to_string(&path).ok()));
    assert_eq!(ours, theirs);
    both.agent.wait_for_rejected("exec", 2);
    // Only then do they end their programs.
    both.agent.process.terminate();
    both.collectd.process.terminate();
}

#[test]
#[ignore = "needs python3"]
fn the_manuals_collector_works() {
    let manual = include_str!("../../../../docs/applications.md");
    let source = manual.split("```python\n").nth(1).unwrap().split("```").next().unwrap();
    let directory = open_directory();
    let script = directory.path().join("queue.py");
    let queue = directory.path().join("queue");
    fs::write(&script, source).unwrap();
    fs::create_dir(&queue).unwrap();
    fs::write(queue.join("job"), "12345").unwrap();
    let command = format!("[python3, {}, {}, '1']", script.display(), queue.display());
    let mut agent = Agent::start(&polling_config(
        &format!("exec: {{programs: [{{command: {command}}}]}}"),
        PUTVAL,
    ));
    wait_for_value(&agent.process, "queue/bytes", 5.0);
    fs::write(queue.join("another"), "").unwrap();
    wait_for_value(&agent.process, "queue/files", 2.0);
    agent.process.wait_for_log("WARNING node/queue/files: 2 files are waiting");
    agent.process.terminate();
}

#[test]
fn a_program_that_floods_hangs_or_fails_is_ended_and_named() {
    let steady = shell("printf 'PUTVAL node/app/gauge N:1'", "");
    let with = |program: &str| {
        polling_config(&format!("exec: {{programs: [{program}, {steady}]}}"), PUTVAL)
    };
    let mut agent = Agent::start(&with(&shell("echo why >&2; exit 3", "")));
    agent.process.wait_for_log("input exec is failing: sh: ended with exit status: 3");
    agent.process.wait_for_log("sh: why");

    let directory = open_directory();
    let pid = directory.path().join("pid");
    let hanging = format!("[ -e {0} ] || echo $$ > {0}; exec sleep 600", pid.display());
    agent.reconfigure(&with(&shell(&hanging, "timeout: 1s")));
    agent.process.wait_for_log("sh: printed no line for 1s");
    let pid = wait_for("its id", || fs::read_to_string(&pid).ok()?.trim().parse::<u32>().ok());
    wait_until("it to end", || {
        fs::read(format!("/proc/{pid}/cmdline")).unwrap_or_default().is_empty()
    });

    let flooding = "{interval: 1h, programs: [{command: [head, -c, 20M, /dev/zero]}]}";
    wait_until("several runs", || Printed::by(&agent.process).values("app/gauge").len() > 2);
    agent.reconfigure(&polling_config(&format!("exec: {flooding}"), PUTVAL));
    agent.process.wait_for_log("head: printed more than 8388608 bytes in one interval");
    agent.process.terminate();
}

#[test]
fn a_program_must_be_allowed_and_then_sees_no_secret() {
    let directory = open_directory();
    let at = |name: &str| directory.path().join(name);
    for file in ["state/last-good-config", "host/var/lib/token", "host/var/log/app"] {
        fs::create_dir_all(at(file).parent().unwrap()).unwrap();
        fs::write(at(file), "1").unwrap();
        fs::set_permissions(at(file), fs::Permissions::from_mode(0o666)).unwrap();
    }
    let script = format!(
        "cd {}; say() {{ echo PUTVAL node/sees/gauge-$1 N:${{2:-0}}; }}
         say variable $PASSWORD
         say parent $(grep -c PASSWORD /proc/$PPID/environ)
         say state $(cat state/last-good-config)
         say writes $(echo 2 > state/last-good-config && echo 1)
         say host $(cat host/var/lib/token)
         say allowed $(cat host/var/log/app)",
        directory.path().display()
    );
    let only =
        |list, program: &str| polling_config(&format!("exec: {{{list}: [{program}]}}"), PUTVAL);
    let agent = Agent::start_with(&only("programs", "{command: [id]}"), |command| {
        command.env("PASSWORD", "1").args([
            "--allow-program",
            "/bin/sh",
            "--allow-path",
            "/var/log",
        ]);
        command.arg("--state-dir").arg(at("state")).arg("--host-root").arg(at("host"));
    });
    agent.process.wait_for_log("/id is not an allowed program");
    agent.reconfigure(&only("notificationPrograms", "{command: [env]}"));
    agent.process.wait_for_log("/env is not an allowed program");
    agent.reconfigure(&only("programs", &shell("true", "user: root")));
    agent.process.wait_for_log("programs do not run as root");

    agent.reconfigure(&only("programs", &shell(&script, "")));
    wait_for_value(&agent.process, "sees/gauge-allowed", 1.0);
    let printed = Printed::by(&agent.process);
    let seen = ["variable", "parent", "state", "writes", "host"]
        .map(|what| printed.values(&format!("sees/gauge-{what}"))[0]);
    assert_eq!(seen, [0.0; 5], "the last three need a kernel with Landlock");
}
