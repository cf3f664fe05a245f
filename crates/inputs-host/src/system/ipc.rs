//! System V semaphores, message queues and shared memory.

use anyhow::{Result, ensure};
use pollard_config::plugins::system as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, unless_absent};
use pollard_engine::{Context, metrics};
use pollard_host::memory::page_bytes;
use pollard_host::system::namespace;
use pollard_host::{Host, TextFile, text};

metrics! {
    SEMAPHORES = collectd("ipc-sem/count-<arrays|total>", "Sets of semaphores, and the semaphores in them.");
    MESSAGES = collectd("ipc-msg/count-<queues|headers|space>", "Queues, the messages in them, and their bytes.");
    SEGMENTS = collectd("ipc-shm/segments", "Segments of shared memory.");
    BYTES = collectd("ipc-shm/bytes-<total|rss|swapped>", "Their size, and how much of it is in memory and in swap.");
}

/// The input `ipc`, from /proc/sysvipc.
pub struct Ipc {
    host: Host,
    semaphores: TextFile,
    message_queues: TextFile,
    shared_memory: TextFile,
}

impl Plugin for Ipc {
    type Options = options::Ipc;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self {
            host: context.host().clone(),
            semaphores: context.host().file("proc/sysvipc/sem"),
            message_queues: context.host().file("proc/sysvipc/msg"),
            shared_memory: context.host().file("proc/sysvipc/shm"),
        })
    }
}

impl Input for Ipc {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        ensure!(
            namespace::shares_ipc(&self.host),
            "the host's objects are in another namespace; it needs hostIPC"
        );
        let sem = self.semaphores.read().map_err(unless_absent)?;
        let msg = self.message_queues.read().map_err(unless_absent)?;
        let shm = self.shared_memory.read().map_err(unless_absent)?;
        let rows = |table: &str| table.lines().skip(1).count() as u64;
        let sum = |table, column| text::column(table, column).fold(0, u64::saturating_add);
        out.put(&SEMAPHORES, &["arrays"], rows(sem));
        out.put(&SEMAPHORES, &["total"], sum(sem, "nsems"));
        out.put(&MESSAGES, &["queues"], rows(msg));
        out.put(&MESSAGES, &["headers"], sum(msg, "qnum"));
        out.put(&MESSAGES, &["space"], sum(msg, "cbytes"));
        out.put(&SEGMENTS, &[], rows(shm));
        let pages = text::column(shm, "size").map(|size| size.div_ceil(page_bytes()));
        out.put(
            &BYTES,
            &["total"],
            pages.fold(0, u64::saturating_add).saturating_mul(page_bytes()),
        );
        out.put(&BYTES, &["rss"], sum(shm, "rss"));
        out.put(&BYTES, &["swapped"], sum(shm, "swap"));
        Ok(())
    }
}
