//! The agent's account of itself, on /metrics.

use rustix::process::{Resource, getrlimit};

use crate::budget::Budget;
use crate::emit::Emitter;
use crate::metrics;
use crate::own_process::OwnProcess;
use crate::status::{Role, State, Status};

metrics! {
    BUILD = gauge("pollard_build_info{version}", "Always 1; the label is the agent's version.");
    EXPORTER = gauge("node_exporter_build_info{branch,version}", "Always 1. Dashboards find their nodes by this name.");
    COLLECTOR_SUCCESS = gauge("node_scrape_collector_success{collector}", "1 unless the input's last reading failed.");
    COLLECTOR_DURATION = gauge("node_scrape_collector_duration_seconds{collector}", "How long the input's last reading took.");
    DURATION = gauge("pollard_input_duration_seconds{input}", "How long the input's last reading took.");
    INPUT_ERRORS = counter("pollard_input_errors_total{input}", "Readings that failed.");
    REJECTED = counter("pollard_input_rejected_total{input}", "Messages that a listener skipped. Absent until the first.");
    PODS = gauge("pollard_input_pods{input}", "The pods that an input follows on this node.");
    FAILING_PODS = gauge("pollard_input_failing_pods{input}", "Those of them whose last reading failed.");
    SENT = counter("pollard_output_sent_total{output}", "Samples that the peer has taken.");
    QUEUED = gauge("pollard_output_queued{output}", "Samples that wait to be sent or acknowledged.");
    DROPPED = counter("pollard_output_dropped_total{output}", "Samples that were given up.");
    OUTPUT_ERRORS = counter("pollard_output_errors_total{output}", "Attempts to connect or send that failed.");
    CONNECTED = gauge("pollard_output_connected{output}", "1 while the output reaches its peer.");
    RRD_FILES = gauge("pollard_rrd_files{output}", "The files in a volume on the node.");
    RRD_BYTES = gauge("pollard_rrd_bytes{output}", "Their size.");
    BUDGET = gauge("pollard_memory_budget_bytes", "The memory that queues and unread answers may take.");
    BUDGET_USED = gauge("pollard_memory_budget_used_bytes", "The memory that they take.");
    LOG_DROPPED = counter("pollard_log_dropped_lines_total", "Lines of the log that were dropped, because it was not read in time.");
    APPLIED_AT = gauge("pollard_config_last_reload_success_timestamp_seconds", "When the configuration in force was applied, in seconds since 1970.");
    UNMATCHED = gauge("pollard_config_unmatched_selectors", "Selectors of rules, inputs and outputs that have matched no series.");
    REFUSED = counter("pollard_config_refused_total", "Reloads that were refused, leaving the old configuration in force.");
    PROCESS_CPU = counter("process_cpu_seconds_total", "The agent's CPU time.");
    PROCESS = gauge("process_<open_fds|max_fds|resident_memory_bytes|virtual_memory_bytes|virtual_memory_max_bytes>", "What the agent uses, and its limits. Open files are counted once a minute.");
}

pub(crate) fn collect_process(process: &mut OwnProcess, out: &mut Emitter) {
    out.put(&PROCESS_CPU, &[], OwnProcess::cpu_seconds());
    let memory = process.memory_bytes();
    let limit = |resource| Some(getrlimit(resource).current.unwrap_or(u64::MAX));
    for (name, value) in [
        ("open_fds", process.open_files()),
        ("max_fds", limit(Resource::Nofile)),
        ("resident_memory_bytes", memory.map(|[_, resident]| resident)),
        ("virtual_memory_bytes", memory.map(|[size, _]| size)),
        ("virtual_memory_max_bytes", limit(Resource::As)),
    ] {
        if let Some(value) = value {
            out.put(&PROCESS, &[name], value as f64);
        }
    }
}

pub(crate) fn collect(status: &Status, budget: &Budget, out: &mut Emitter) {
    let version = env!("CARGO_PKG_VERSION");
    out.put(&BUILD, &[version], 1.0);
    out.put(&EXPORTER, &["pollard", version], 1.0);
    if status.applied().is_some() {
        out.put(&APPLIED_AT, &[], status.applied_at_millis.get() as f64 / 1e3);
    }
    out.put(&REFUSED, &[], status.refused_reloads.get());
    out.put(&UNMATCHED, &[], status.unmatched().len() as u64);
    out.put(&BUDGET, &[], budget.capacity() as u64);
    out.put(&BUDGET_USED, &[], budget.used() as u64);
    out.put(&LOG_DROPPED, &[], pollard_net::log::dropped_lines());
    for (health, _) in status.applied().iter().flat_map(|applied| &applied.parts) {
        let name = &[health.name.as_str()];
        let counts = &health.counts;
        let state = health.state();
        if health.role == Role::Input {
            let seconds = counts.duration_nanos.get() as f64 / 1e9;
            out.put(&COLLECTOR_SUCCESS, name, u64::from(!matches!(state, State::Failing(_))));
            out.put(&COLLECTOR_DURATION, name, seconds);
            out.put(&DURATION, name, seconds);
            out.put(&INPUT_ERRORS, name, counts.errors.get());
            if let Some(pods) = health.pods() {
                let failing = pods.iter().filter(|pod| pod.health.is_failing());
                out.put(&PODS, name, pods.len() as u64);
                out.put(&FAILING_PODS, name, failing.count() as u64);
            }
            if counts.rejected.get() > 0 {
                out.put(&REJECTED, name, counts.rejected.get());
            }
        } else {
            out.put(&SENT, name, counts.sent.get());
            out.put(&QUEUED, name, counts.queued.get());
            out.put(&DROPPED, name, counts.dropped.get());
            out.put(&OUTPUT_ERRORS, name, counts.errors.get());
            out.put(&CONNECTED, name, u64::from(state == State::Working));
            if let Some((files, bytes)) = *counts.volume.lock() {
                out.put(&RRD_FILES, name, files);
                out.put(&RRD_BYTES, name, bytes);
            }
        }
    }
}
