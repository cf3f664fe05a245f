//! How well the kernel's clock is synchronised.

use anyhow::Result;
use pollard_config::plugins::system as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{Input, Plugin, Started, Unsupported};
use pollard_engine::{Context, metrics};
use pollard_host::system::clock;

metrics! {
    SYNCHRONISED = gauge("node_timex_sync_status", "1 if the clock is synchronised.");
    SECONDS = gauge("node_timex_<quantity>_seconds", "The clock's offset, its maxerror and estimated_error, its tick, tai_offset, pps_jitter and pps_shift.");
    FIGURE = gauge("node_timex_<figure>", "status, loop_time_constant, frequency_adjustment_ratio, pps_frequency_hertz and pps_stability_hertz.");
    EVENTS = counter("node_timex_pps_<event>_total", "Calibrations of the pulse-per-second signal, and times that it was out of bounds.");
}

/// Frequencies are in parts per million, with 16 bits of fraction.
const FREQUENCY_SCALE: f64 = 65_536e6;

/// The input `timex`, from adjtimex(2).
pub struct Timex;

impl Plugin for Timex {
    type Options = options::Timex;
    const METRICS: &[&Declared] = METRICS;

    fn start(_: Self::Options, _: &Context) -> Result<Started> {
        Started::inline(Self)
    }
}

impl Input for Timex {
    fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let (synchronised, clock) = clock::discipline()
            .map_err(|error| Unsupported(format!("adjtimex is refused: {error}")))?;
        out.put(&SYNCHRONISED, &[], u64::from(synchronised));
        let per_second = if clock.status & libc::STA_NANO == 0 { 1e6 } else { 1e9 };
        for (metric, name, value) in [
            (&SECONDS, "offset", clock.offset as f64 / per_second),
            (&SECONDS, "maxerror", clock.maxerror as f64 / 1e6),
            (&SECONDS, "estimated_error", clock.esterror as f64 / 1e6),
            (&SECONDS, "tick", clock.tick as f64 / 1e6),
            (&SECONDS, "tai_offset", clock.tai.into()),
            (&SECONDS, "pps_jitter", clock.jitter as f64 / per_second),
            (&SECONDS, "pps_shift", clock.shift.into()),
            (&FIGURE, "status", clock.status.into()),
            (&FIGURE, "loop_time_constant", clock.constant as f64),
            (&FIGURE, "frequency_adjustment_ratio", 1.0 + clock.freq as f64 / FREQUENCY_SCALE),
            (&FIGURE, "pps_frequency_hertz", clock.ppsfreq as f64 / FREQUENCY_SCALE),
            (&FIGURE, "pps_stability_hertz", clock.stabil as f64 / FREQUENCY_SCALE),
            (&EVENTS, "jitter", clock.jitcnt as f64),
            (&EVENTS, "calibration", clock.calcnt as f64),
            (&EVENTS, "error", clock.errcnt as f64),
            (&EVENTS, "stability_exceeded", clock.stbcnt as f64),
        ] {
            out.put(metric, &[name], value);
        }
        Ok(())
    }
}
