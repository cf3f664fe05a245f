//! The clock's offset from time servers.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::{Result, anyhow};
use futures_util::future::join_all;
use pollard_config::plugins::services as options;
use pollard_engine::emit::Declared;
use pollard_engine::input::{Plugin, Started};
use pollard_engine::{Context, metrics};
use pollard_model::Time;
use pollard_net as net;

use super::sntp::{self, Measured};
use crate::exchange;
use crate::sources::{self, Source, SourceFeed};

metrics! {
    SECONDS = shh_float("ntpdate.<offset|delay>.<address>", "Seconds,s", "How far the server's clock is ahead, and the round trip to it.");
    ERROR = shh_gauge("ntpdate.error", "Errors,errs", "1 when none of a server's addresses has answered.");
}

/// Of one name.
const MAX_ADDRESSES: usize = 4;

/// One server of the `ntpdate` input.
pub struct Ntpdate {
    server: String,
    port: u16,
    timeout: Duration,
}

impl Plugin for Ntpdate {
    type Options = options::Ntpdate;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, _: &Context) -> Result<Started> {
        let port = options.port.unwrap_or(123);
        let timeout = options.timeout.map_or(Duration::from_secs(2), |timeout| timeout.0);
        let source = |server| Ok(Self { server, port, timeout });
        sources::start(METRICS, options.servers.into_iter().map(source))
    }
}

impl Source for Ntpdate {
    fn name(&self) -> &str {
        &self.server
    }

    async fn read(&mut self, feed: &mut SourceFeed) -> Result<()> {
        // One address that answers is enough.
        let mut result = Err(anyhow!("no address"));
        let addresses = net::resolve(&self.server, self.port).await.unwrap_or_else(|error| {
            result = Err(error);
            Vec::new()
        });
        let answers = join_all(addresses.iter().take(MAX_ADDRESSES).map(|it| self.ask(*it))).await;
        feed.put(|out, _| {
            for (address, answer) in addresses.iter().zip(answers) {
                let name = address.ip().to_string().replace(['.', ':'], "-");
                let put = answer.map(|Measured { offset, delay }| {
                    out.put(&SECONDS, &["offset", &name], offset);
                    out.put(&SECONDS, &["delay", &name], delay);
                });
                if result.is_err() {
                    result = put;
                }
            }
            result.inspect_err(|_| out.put(&ERROR, &[], 1_u64))
        })
    }
}

impl Ntpdate {
    async fn ask(&self, address: SocketAddr) -> Result<Measured> {
        let socket = net::udp(address).await?;
        let nonce = fastrand::u64(1..);
        let sent = Time::now();
        let parse = |packet: &[u8]| sntp::answer(packet, nonce, sent, Time::now());
        exchange::ask_udp(&socket, &sntp::request(nonce), self.timeout, parse).await
    }
}
