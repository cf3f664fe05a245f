//! Sends collectd's binary network protocol.

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, anyhow};
use futures_util::future::BoxFuture;
use pollard_config::outputs::sockets as options;
use pollard_engine::Context;
use pollard_engine::delivery::Queue;
use pollard_engine::output::{Closing, Destination, Output};
use pollard_engine::relay::{Arrival, Relay};
use pollard_model::wire::network::{self, Packer, Parts, Sealer};
use pollard_model::{Notification, Sample};
use ring::rand::SystemRandom;

use super::udp::{Packing, Udp};
use crate::format_output::{Content, FormatOutput};

/// Packs parts into datagrams, and signs or encrypts those.
struct Datagrams {
    packer: Packer,
    sealer: Sealer,
    relay: Arc<Relay>,
}

impl Packing for Datagrams {
    fn add(&mut self, message: &[u8], limit: usize) -> bool {
        self.packer.add(message, limit.saturating_sub(self.sealer.overhead()))
    }

    fn finish(&mut self, out: &mut Vec<u8>) -> Result<()> {
        if !self.packer.payload().is_empty() {
            let iv = ring::rand::generate(&SystemRandom::new());
            let iv = iv.map_err(|_| anyhow!("the kernel gives no random bytes"))?.expose();
            self.sealer.seal(out, self.packer.payload(), iv);
            self.packer.clear();
            self.relay.sent.datagram(out.len());
        }
        Ok(())
    }
}

/// The `network` output.
pub(super) struct Network {
    output: Box<FormatOutput<Parts>>,
    forward: bool,
    relay: Arc<Relay>,
}

impl Destination for Network {
    type Options = options::Network;

    fn start(options: Self::Options, context: &Context) -> Result<Box<dyn Output>> {
        let user = options.username.unwrap_or_default();
        let password = options.password.unwrap_or_default();
        let sealer = Sealer::new(options.security_level.into(), &user, password.expose());
        let relay = context.agent.relay.clone();
        let datagrams = Datagrams { packer: Packer::default(), sealer, relay: relay.clone() };
        let udp = Udp::new(&options.host, options.port, &options.udp, datagrams);
        let queue = Queue::with_transport(context, &options.queue, udp);
        let output = FormatOutput::new(Parts, Content::Parts, queue);
        Ok(Box::new(Network { output, forward: options.forward, relay }))
    }
}

impl Output for Network {
    fn write(&mut self, sample: &Sample) {
        if Arrival::Values.is_under_way() && !self.forward {
            return self.relay.sent.rejected.add(1);
        }
        self.relay.sent.accepted.add(1);
        self.relay.remember(sample.series.id(), "", sample.time);
        self.output.write(sample);
    }

    fn end_batch(&mut self) {
        self.output.end_batch();
    }

    fn notify(&mut self, notification: &Notification) {
        if self.forward || !Arrival::Notification.is_under_way() {
            self.relay.remember(&notification.id, &notification.message, notification.time);
            Content::Parts.push(&mut self.output.queue, &network::notification(notification));
            self.end_batch();
        }
    }

    fn close(self: Box<Self>, why: Closing, deadline: Instant) -> BoxFuture<'static, ()> {
        self.output.close(why, deadline)
    }
}
