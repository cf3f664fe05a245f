//! The folsom input. Debian has no Folsom, so a web server gives its replies.

use pollard_tests::{Agent, WebServer, polling_config};

use crate::shh::{L2MET, shh_values, wait_for_shh};

#[test]
fn folsom_gives_the_nodes_figures_and_the_applications() {
    let url = WebServer::with_pages(&[
        (
            "/api/_memory",
            r#"{"total":9,"processes":8,"processes_used":7,"system":6,"atom":5,"atom_used":4,"binary":3,"code":2,"ets":1}"#,
        ),
        (
            "/api/_statistics",
            r#"{"context_switches":10,"garbage_collection":{"number_of_gcs":11,"words_reclaimed":12},
                "io":{"input":13,"output":14},"reductions":{"total_reductions":0,"reductions_since_last_call":15},
                "run_queue":16,"runtime":{"total_run_time":0,"time_since_last_call":17},"scheduler_utilization":0.5,
                "wall_clock":{"total_wall_clock_time":0,"wall_clock_time_since_last_call":18}}"#,
        ),
        (
            "/api/_ets",
            r#"{"1":{"name":"ac_tab","memory":20,"size":1},"2":{"name":"ac_tab","memory":1,"size":1}}"#,
        ),
        (
            "/api/_metrics?info=true",
            r#"{"gone":{"type":"gauge"},"log":{"type":"history"},"hits":{"type":"counter"},
                "a/b?":{"type":"gauge"},"wait":{"type":"histogram"}}"#,
        ),
        ("/api/_metrics/hits", r#"{"value":30}"#),
        ("/api/_metrics/a%2Fb%3F", r#"{"value":1.5}"#),
        (
            "/api/_metrics/wait",
            r#"{"value":{"n":61,"max":99,"median":43,"percentile":{"95":93,"99":98}}}"#,
        ),
    ]).url("");
    let agent = Agent::start(&polling_config(&format!("folsom: {{url: '{url}/api/'}}"), L2MET));
    let samples = "mem.total=9 mem.procs.total=8 mem.procs.used=7 mem.system=6 mem.atom.total=5 \
        mem.atom.used=4 mem.binary=3 mem.code=2 mem.ets=1 stats.context-switches=10 stats.gc.num=11 \
        stats.gc.reclaimed=12 stats.io.input=13 stats.io.output=14 stats.reductions=15 \
        stats.run-queue=16 stats.runtime=17 stats.wall-clock=18 stats.sched-util=0.500000 \
        ets.ac-tab.memory=21 ets.ac-tab.size=2 hits=30 wait.n=61 wait.max=99.000000 \
        wait.median=43.000000 wait.p95=93.000000 wait.p99=98.000000";
    samples.split(' ').for_each(|sample| wait_for_shh(&agent, &format!("folsom.{sample}")));
    assert!(shh_values(&agent).values().any(|value| value == "1.500000"));
    agent.process.wait_for_log("/api/_metrics/gone answers 404");
}
