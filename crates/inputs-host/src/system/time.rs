//! The host's clock.

use anyhow::Result;
use jiff::tz::TimeZone;
use pollard_config::plugins::system as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started};
use pollard_engine::{Context, metrics};
use pollard_host::{Directory, Host};

use crate::host_files::{directory, read_host_file};
use crate::minute::Minute;

metrics! {
    SECONDS = gauge("node_time_seconds", "The time, in seconds since 1970.");
    OFFSET = gauge("node_time_zone_offset_seconds{time_zone}", "How far the host's time zone is ahead of UTC.");
    SOURCE = gauge("node_time_clocksource_<available|current>_info{device,clocksource}", "Always 1, for the clock sources that the kernel has and the one that it uses.");
}

/// The input `time`, from the clock, /etc/localtime and the clock sources in /sys.
pub struct Time {
    host: Host,
    minute: Minute,
    zone: TimeZone,
    sources: Directory,
}

impl Plugin for Time {
    type Options = options::Time;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, context: &Context) -> Result<Started> {
        Started::inline(Self {
            host: context.host().clone(),
            minute: Minute::default(),
            zone: TimeZone::UTC,
            // The kernel has only ever had this one.
            sources: directory(context, "sys/devices/system/clocksource/clocksource0"),
        })
    }
}

impl Input for Time {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        if self.minute.has_passed() {
            let rules = read_host_file(&self.host, "/etc/localtime");
            self.zone = rules
                .and_then(|rules| TimeZone::tzif("host", &rules).ok())
                .unwrap_or(TimeZone::UTC);
        }
        let now = jiff::Timestamp::now();
        out.put(&SECONDS, &[], now.as_duration().as_secs_f64());
        let zone = self.zone.to_offset_info(now);
        out.put(&OFFSET, &[zone.abbreviation()], i64::from(zone.offset().seconds()));
        for (file, which) in
            [("available_clocksource", "available"), ("current_clocksource", "current")]
        {
            for source in self.sources.read(file).unwrap_or_default().split_ascii_whitespace() {
                out.put(&SOURCE, &[which, "0", source], 1.0);
            }
        }
        Ok(())
    }
}
