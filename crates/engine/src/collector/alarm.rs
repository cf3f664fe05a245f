//! A timer that wakes the process once. The runtime's own wakes it at each level of its wheel, two
//! or three times for one interval, and a wake-up costs as much as reading several kernel files.

use std::io;
use std::os::fd::OwnedFd;
use std::time::{Duration, Instant};

use rustix::time::{
    Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec, timerfd_create,
    timerfd_settime,
};
use tokio::io::unix::AsyncFd;

/// Without a descriptor it falls back on the runtime's timer.
pub(crate) struct Alarm(Option<AsyncFd<OwnedFd>>);

impl Alarm {
    pub fn new() -> Self {
        let flags = TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC;
        let timer = timerfd_create(TimerfdClockId::Monotonic, flags).ok();
        // SAFETY: an OwnedFd stays open, under one number, for as long as its owner lives.
        Self(timer.and_then(|timer| unsafe { AsyncFd::register(timer) }.ok()))
    }

    /// Never returns early. It may be cancelled.
    pub async fn at(&self, due: Instant) {
        if self.ring(due).await.is_err() {
            tokio::time::sleep_until(due.into()).await;
        }
    }

    async fn ring(&self, due: Instant) -> io::Result<()> {
        let timer = self.0.as_ref().ok_or(io::ErrorKind::Unsupported)?;
        // Zero would turn it off. Waiting even then lets other tasks run while cycles are late.
        let wait = due.saturating_duration_since(Instant::now()).max(Duration::from_millis(1));
        let it_value = Timespec::try_from(wait).map_err(io::Error::other)?;
        let once = Itimerspec { it_interval: Timespec::default(), it_value };
        timerfd_settime(timer, TimerfdTimerFlags::empty(), &once)?;
        loop {
            timer.readable().await?.clear_ready();
            // A wait that was cancelled may have left its ring behind.
            if Instant::now() >= due {
                return Ok(());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn rings_each_time_and_never_early_also_after_a_cancelled_wait() {
        let alarm = Alarm::new();
        assert!(alarm.0.is_some());
        for millis in [0, 20, 0, 5] {
            let cancelled = futures_util::FutureExt::now_or_never(alarm.at(Instant::now()));
            tokio::time::sleep(Duration::from_millis(3)).await;
            let due = Instant::now() + Duration::from_millis(millis);
            alarm.at(due).await;
            assert!(cancelled.is_none() && Instant::now() >= due);
        }
    }
}
