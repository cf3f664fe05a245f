//! The state of the clock and its sources, from chronyd.

pub mod protocol;

use anyhow::{Context as _, Result, anyhow};
use pollard_config::plugins::services as options;
use pollard_engine::emit::{Declared, Emitter};
use pollard_engine::input::{AsyncInput, Plugin, Started};
use pollard_engine::{Context, metrics};
use pollard_net as net;
use protocol::{Data, Question};
use tokio::net::UdpSocket;

use crate::exchange;

metrics! {
    CLOCK = collectd("chrony/<type>-chrony", "clock_stratum, time_ref, time_offset_ntp, time_offset, time_offset_rms, frequency_error, clock_skew_ppm, root_delay, root_dispersion and clock_last_update.");
    SOURCE = collectd("chrony/<type>-<source>", "clock_stratum, clock_state, clock_mode, clock_reachability, clock_last_meas, time_offset, frequency_error and clock_skew_ppm; NaN while it does not answer.");
}

const MAX_SOURCES: u32 = 256;

/// The `chrony` input.
pub struct Chrony {
    options: options::Chrony,
}

impl Plugin for Chrony {
    type Options = options::Chrony;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, _: &Context) -> Result<Started> {
        Started::polled(Self { options })
    }
}

impl AsyncInput for Chrony {
    async fn collect(&mut self, out: &mut Emitter) -> Result<()> {
        let (socket, tracking) = self.find().await?;
        for (name, value) in tracking.tracking() {
            out.put(&CLOCK, &[name], value);
        }
        let count = self.ask(&socket, Question::SourceCount, 0).await?;
        for index in 0..count.map_or(0, |count| count.source_count()).min(MAX_SOURCES) {
            let source = self.ask(&socket, Question::Source, index).await?;
            let statistics = self.ask(&socket, Question::SourceStatistics, index).await?;
            if let Some((source, statistics)) = source.zip(statistics)
                && let Some(instance) = source.source_name()
            {
                for (name, value) in source.source(&statistics) {
                    out.put(&SOURCE, &[name, &instance], value);
                }
            }
        }
        Ok(())
    }
}

impl Chrony {
    async fn ask(
        &self,
        socket: &UdpSocket,
        question: Question,
        index: u32,
    ) -> Result<Option<Data>> {
        let sequence = fastrand::u32(..);
        let parse = |packet: &[u8]| question.answer(sequence, packet);
        exchange::ask_udp(socket, &question.request(sequence, index), self.options.timeout.0, parse)
            .await
    }

    /// The first of the host's addresses that answers: chronyd may listen on only one family.
    async fn find(&self) -> Result<(UdpSocket, Data)> {
        let mut found = Err(anyhow!("no address"));
        for address in net::resolve(&self.options.host, self.options.port).await? {
            let attempt = async {
                let socket = net::udp(address).await?;
                let tracking = self.ask(&socket, Question::Tracking, 0).await?;
                Ok((socket, tracking.context("chronyd has no tracking report")?))
            };
            found = attempt.await;
            if found.is_ok() {
                break;
            }
        }
        found
    }
}
