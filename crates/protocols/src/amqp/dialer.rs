//! Finds a member of a broker's cluster that accepts the connection.

use std::net::Shutdown;
use std::time::Duration;

use anyhow::{Result, bail};
use pollard_config::outputs::brokers::AmqpBroker;
use pollard_net::{self as net, NamedClient, Tls};
use socket2::{SockRef, Socket};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep_until};

/// Opens connections to a broker of either AMQP version.
pub struct Dialer {
    pub options: AmqpBroker,
    pub tls: Option<Tls>,
    /// What the broker shows for our connection.
    pub client_name: String,
}

impl Dialer {
    pub fn new(options: &AmqpBroker, client: &impl NamedClient) -> Result<Self> {
        let client_name = client.client_name();
        Ok(Self { options: options.clone(), tls: Tls::optional(&options.tls)?, client_name })
    }

    pub fn timeout(&self) -> Duration {
        self.options.timeout.0
    }

    pub fn password(&self) -> String {
        self.options.password.as_ref().map_or("", |password| password.expose()).to_owned()
    }

    /// Tries `open` on each host, in a random order, but not before `next_attempt`.
    pub async fn dial<'a, T, F: Future<Output = Result<T>>>(
        &'a self,
        next_attempt: &mut Instant,
        open: impl Fn(&'a str) -> F,
    ) -> Result<T> {
        sleep_until(*next_attempt).await;
        *next_attempt = Instant::now() + self.options.connection_retry_delay.0;
        let mut hosts = self.options.hosts();
        let mut reasons = Vec::new();
        fastrand::shuffle(&mut hosts);
        for host in hosts {
            match net::within(self.timeout(), open(host)).await.map_err(net::explain) {
                Ok(connection) => return Ok(connection),
                Err(error) => {
                    reasons.push(format!("{}: {error:#}", net::address(host, self.options.port())))
                }
            }
        }
        // A reason that changed from try to try would be logged each time.
        reasons.sort_unstable();
        bail!(reasons.join("; "))
    }
}

/// Breaks a connection when it is dropped. The libraries keep theirs in a task or a thread that
/// would wait for ever to close it cleanly if the broker does not read.
pub struct Breaker(Socket);

impl Breaker {
    pub fn of(stream: &TcpStream) -> std::io::Result<Self> {
        SockRef::from(stream).try_clone().map(Self)
    }
}

impl Drop for Breaker {
    fn drop(&mut self) {
        let _ = self.0.set_linger(Some(Duration::ZERO));
        let _ = self.0.shutdown(Shutdown::Both);
    }
}
