//! The rounds of a command that keeps printing.

use pollard_config::fields::Period;
use tokio::time::MissedTickBehavior;

#[derive(clap::Args)]
pub struct Repeat {
    /// The time between rounds
    #[arg(long, env = "POLLARD_INTERVAL", value_name = "DURATION", default_value = "1s")]
    interval: Period,
    /// End after this many rounds
    #[arg(long, env = "POLLARD_COUNT", value_name = "N")]
    pub count: Option<u64>,
}

impl Repeat {
    /// Prints each round's text, until the count is reached or nobody reads any more.
    pub async fn print(&self, mut round: impl AsyncFnMut() -> String) {
        let mut ticks = tokio::time::interval(self.interval.max(Period::millis(10)).0);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        for _ in 0..self.count.unwrap_or(u64::MAX) {
            ticks.tick().await;
            if !crate::table::print(&round().await) {
                return;
            }
        }
    }
}
