//! The statsd listener.

use pollard_tests::{
    Agent, BesideCollectd, PUTVAL, Printed, free_port, polling_config, send_datagram,
    wait_for_udp_port, wait_for_value, wait_until,
};
use rustix::process::Signal;

#[test]
#[ignore = "needs collectd"]
fn the_series_are_collectds() {
    let ports @ [ours, theirs] = [free_port(), free_port()];
    let both = BesideCollectd::printing_every(
        1.0,
        &format!(
            "statsd: {{port: {ours}, counterSum: true, timerPercentiles: [50, 90, 99.9], timerLower: true,
                       timerUpper: true, timerSum: true, timerCount: true, deleteSets: true}}"
        ),
        &format!(
            "<Plugin statsd>\nHost \"127.0.0.1\"\nPort \"{theirs}\"\nCounterSum true\nTimerPercentile 50\n\
             TimerPercentile 90\nTimerPercentile 99.9\nTimerLower true\nTimerUpper true\nTimerSum true\n\
             TimerCount true\nDeleteSets true\n</Plugin>"
        ),
    );
    ports.into_iter().for_each(wait_for_udp_port);
    let mut random = fastrand::Rng::with_seed(1);
    let mut times =
        |most| String::from_iter((0..200).map(|_| format!("t:{}|ms\n", random.u32(1..most))));
    let datagrams = [
        "step:0|g".to_owned(),
        times(900)
            + "c:1|c\nc:2.2|c|@0.5\na/b:c:1|c\ng:5|g\ng:-2|g\ns:a|s\ns:b|s\ns:a|s\nzero:0|ms\n\
                      bad\nh:1|h\ntag:1|c|#a:b\nr:1|g|@0.5\nr:1|c|@2\nstep:1|g",
        times(60_000) + "c:0.3|c\nc:-9|c\ng:+0.5|g\ns:c|s\nt:20.5|ms|@0.1\nstep:2|g\n",
        times(500) + "g:1e3|g\nstep:3|g",
    ];
    for (step, datagram) in datagrams.iter().enumerate() {
        ports.into_iter().for_each(|port| send_datagram(port, datagram));
        // The next is sent just after an idle interval has ended, so that none is cut in two.
        wait_until("an idle interval", || {
            both.printed().iter().all(|printed| {
                printed.values("statsd/gauge-step").iter().filter(|it| **it == step as f64).count()
                    > 1
            })
        });
    }
    both.assert_same_series(23, |_| true);
    both.agent.wait_for_rejected("statsd", 5);
}

#[test]
fn limits_cost_only_what_is_past_them_and_a_reload_keeps_the_port() {
    let port = free_port();
    let with = |more| polling_config(&format!("statsd: {{port: {port}, {more}}}"), PUTVAL);
    let agent = Agent::start(&with("maxNames: 2"));
    wait_for_udp_port(port);
    send_datagram(port, format!("{}:1|c\na:nan|c\na:1|c", "x".repeat(60_000)));
    send_datagram(port, b"\xff:1|c\nb:1|g\nthird:1|c\na:1|c");
    send_datagram(port, "");
    wait_for_value(&agent.process, "statsd/derive-a", 2.0);
    agent.wait_for_rejected("statsd", 4);
    agent.process.wait_for_log("receives: the name is longer than 255 bytes: xxx");
    assert!(!agent.process.log().contains("derive-third"));

    agent.reconfigure(&with("maxNames: 1, deleteCounters: true"));
    for name in ["first", "second"] {
        wait_until("room for the name", || {
            send_datagram(port, format!("{name}:1|c"));
            Printed::by(&agent.process).series.contains_key(&format!("statsd/derive-{name}"))
        });
    }
    assert!(!agent.process.log().contains("is failing"));
}

#[test]
fn what_the_kernel_had_no_room_for_is_counted_and_logged_once() {
    const REJECTED: &str = r#"pollard_input_rejected_total{input="statsd"}"#;
    let port = free_port();
    let agent = Agent::start(&polling_config(&format!("statsd: {{port: {port}}}"), PUTVAL));
    wait_for_udp_port(port);
    // A bad line must not take the drops' turn in the log.
    send_datagram(port, "bad");
    agent.wait_for_rejected("statsd", 1);
    let mut rejected = 1.0;
    for name in ["first", "second"] {
        agent.process.signal(Signal::STOP);
        // Together they are more than the largest buffer that the listener can get.
        let large = format!("{name}:1|c{}", " ".repeat(60_000));
        (0..400).for_each(|_| send_datagram(port, &large));
        agent.process.signal(Signal::CONT);
        let before = rejected;
        wait_until("each datagram to be taken or counted as dropped", || {
            rejected = agent.wait_for_metric(REJECTED, |now| now > before);
            let taken = Printed::by(&agent.process).values(&format!("statsd/derive-{name}"));
            taken.last() == Some(&(400.0 - (rejected - before)))
        });
    }
    let log = agent.process.log();
    assert_eq!(log.matches("input statsd: datagrams come faster than they are read").count(), 1);
}
