//! What one process uses.

use std::io::{self, ErrorKind};

use pollard_config::plugins::system::ProcessDetails;
use pollard_engine::emit::Emitter;
use pollard_host::Host;
use pollard_host::memory::page_bytes;
use pollard_host::system::delays::Delays;
use pollard_host::system::namespace;
use pollard_host::system::process::{Process, Stat, fields};
use tracing::warn;

/// What a group asks for beyond the usual.
#[derive(Clone, Copy)]
pub struct Details {
    switches: bool,
    files: bool,
    mappings: bool,
    delays: bool,
}

impl Details {
    pub fn of(own: &ProcessDetails, plugin: &ProcessDetails) -> Self {
        let is_on = |option: fn(&ProcessDetails) -> Option<bool>| {
            option(own).or(option(plugin)) == Some(true)
        };
        Self {
            switches: is_on(|it| it.collect_context_switch),
            files: is_on(|it| it.collect_file_descriptor),
            mappings: is_on(|it| it.collect_memory_maps),
            delays: is_on(|it| it.collect_delay_accounting),
        }
    }
}

/// What was not asked for, or could not be read, is `None` or empty.
pub struct Usage<'a> {
    pub pid: u32,
    pub stat: &'a Stat,
    /// Resident, virtual, data, code and stack.
    pub bytes: [u64; 5],
    /// Read and written: bytes, calls, and bytes that reached a disk.
    pub io: Option<[u64; 6]>,
    pub files: Option<u64>,
    pub mappings: Option<u64>,
    /// By thread.
    pub switches: Vec<(u32, [u64; 2])>,
    pub delays: Option<[u64; 4]>,
}

/// Reads the usage of one process after another.
pub struct Reader {
    /// Otherwise the kernel would take the host's process ids for others.
    shares_pids: bool,
    delays: Option<Delays>,
    has_warned: bool,
}

impl Reader {
    pub fn new(host: &Host) -> Self {
        Self { shares_pids: namespace::shares_pids(host), delays: None, has_warned: false }
    }

    pub fn read<'a>(
        &mut self,
        out: &mut Emitter,
        process: &Process,
        stat: &'a Stat,
        wanted: Details,
    ) -> Usage<'a> {
        let status = process.read("status").unwrap_or_default();
        let [data, program, libraries, stack] =
            fields(&status, ["VmData", "VmExe", "VmLib", "VmStk"]);
        let resident = stat.resident_pages.saturating_mul(page_bytes());
        let io = process.read("io");
        // No failure, since nobody asked for it by name.
        if io.as_ref().is_err_and(is_denied) && !std::mem::replace(&mut self.has_warned, true) {
            warn!(
                "input processes leaves out the I/O of other users' processes: it needs root with CAP_SYS_PTRACE and CAP_DAC_READ_SEARCH"
            );
        }
        let mut count = |option, count: io::Result<u64>| {
            if count.as_ref().is_err_and(is_denied) {
                out.partly_failed(format!("for other users' processes, {option} needs root with CAP_SYS_PTRACE and CAP_DAC_READ_SEARCH"));
            }
            count.ok()
        };
        let io_fields = ["rchar", "wchar", "syscr", "syscw", "read_bytes", "write_bytes"];
        Usage {
            pid: process.pid,
            stat,
            bytes: [resident, stat.virtual_bytes, data, program.saturating_add(libraries), stack],
            io: io.ok().map(|io| fields(&io, io_fields)),
            files: wanted
                .files
                .then(|| count("collectFileDescriptor", process.open_files()))
                .flatten(),
            mappings: wanted
                .mappings
                .then(|| count("collectMemoryMaps", process.mappings()))
                .flatten(),
            switches: if wanted.switches { process.switches().collect() } else { Vec::new() },
            delays: wanted.delays.then(|| self.delays(out, process.pid)).flatten(),
        }
    }

    fn delays(&mut self, out: &mut Emitter, pid: u32) -> Option<[u64; 4]> {
        if !self.shares_pids {
            out.partly_failed("collectDelayAccounting needs hostPID");
            return None;
        }
        let delays = self.delays.take().map_or_else(Delays::open, Ok);
        match delays.and_then(|mut delays| Ok((delays.of(pid)?, delays))) {
            Ok((totals, delays)) => {
                self.delays = Some(delays);
                return Some(totals);
            }
            Err(error) if error.raw_os_error() == Some(libc::ESRCH) => {}
            Err(error) => out.partly_failed(format!(
                "collectDelayAccounting needs CAP_NET_ADMIN, hostNetwork and a kernel with taskstats: {error}"
            )),
        }
        None
    }
}

fn is_denied(error: &io::Error) -> bool {
    error.kind() == ErrorKind::PermissionDenied
}
