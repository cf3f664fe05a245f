//! cAdvisor's finer families.

use pollard_engine::emit::Emitter;
use pollard_host::cgroup::Reading;

use super::{DETAIL, DETAIL_TOTAL, DEVICE_USAGE, FAULTS, IO_COST, MICROS, Named};
use crate::cgroups::devices::Devices;
use crate::cgroups::subject::Name;
use crate::name_tables::renamed;

/// The kernel's names, with cAdvisor's after `container_`.
const GAUGES: &str = "kernel=memory_kernel_usage file_mapped=memory_mapped_file \
    active_file=memory_total_active_file_bytes inactive_file=memory_total_inactive_file_bytes \
    file_dirty=memory_file_dirty_bytes file_writeback=memory_file_writeback_bytes \
    memory.swap.max=spec_memory_swap_limit_bytes memory.min=spec_memory_reservation_limit_bytes";
const COUNTERS: &str = "pgscan=memory_pgscan_total pgsteal=memory_pgsteal_total \
    workingset_refault_file=memory_workingset_refault_file_total \
    workingset_refault_anon=memory_workingset_refault_anon_total high=memory_events_high_total \
    max=memory_events_max_total max=memory_failcnt nr_bursts=cpu_cfs_burst_periods_total";

pub fn put(out: &mut Emitter, name: &Name, reading: &Reading, devices: &mut Devices) {
    let mut to = Named::new(out, name, false);
    let detail = |key: &str| reading.details.iter().find(|(known, _)| *known == key).map(|it| it.1);
    let seconds = |micros: u64| micros as f64 / MICROS as f64;
    for (metric, table) in [(&DETAIL, GAUGES), (&DETAIL_TOTAL, COUNTERS)] {
        renamed(table).for_each(|(key, name)| to.cadvisor(metric, &[name], detail(key)));
    }
    to.cadvisor(&DETAIL_TOTAL, &["cpu_cfs_burst_seconds_total"], detail("burst_usec").map(seconds));
    // cgroup v2 has only counts with the children's in them, which cAdvisor gives for both scopes.
    for kind in ["pgfault", "pgmajfault"] {
        to.cadvisor(&FAULTS, &[kind, "container"], detail(kind));
        to.cadvisor(&FAULTS, &[kind, "hierarchy"], detail(kind));
    }
    for io in &reading.io {
        let path = devices.path(io.device);
        let [major, minor] = &<[u32; 2]>::from(io.device).map(|number| number.to_string());
        for (operation, bytes) in ["Read", "Write"].into_iter().zip(io.bytes) {
            to.cadvisor(&DEVICE_USAGE, &[path, major, minor, operation], Some(bytes));
        }
        for (account, micros) in
            ["usage", "wait", "indebt", "indelay"].into_iter().zip(io.cost_micros)
        {
            to.cadvisor(&IO_COST, &[account, path], micros.map(seconds));
        }
    }
}
