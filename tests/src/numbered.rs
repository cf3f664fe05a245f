//! A stream of numbers through an output while things fail. Each check works with any [`Peer`].

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use pollard_model::Time;

pub use crate::feed::{fed_agent, tell};
use crate::{Agent, Passage, Relay, resource, spool, wait_for, wait_until};

/// One number of the stream, as a server got it.
pub struct Arrival {
    pub number: u64,
    /// The sample's time.
    pub millis: u64,
}

/// A real server, and a witness of what it has been sent.
pub trait Peer {
    /// Where it listens on loopback.
    fn port(&self) -> u16;

    /// The spec of an OutputConfig that sends to `port`, with these further options.
    fn output(&self, port: u16, options: &str) -> String;

    /// SIGKILL.
    fn kill(&mut self);

    /// Returns once it serves again, and the witness would see what it is sent.
    fn start_again(&mut self);

    /// All values of `node/<stream>/gauge` so far, in their order of arrival.
    /// `stream` has only letters and digits.
    fn received(&mut self, stream: &str) -> Vec<Arrival>;
}

/// An agent that is fed 0, 1, 2 and so on, a millisecond apart, and sends them through a relay.
pub struct Stream {
    pub agent: Agent,
    pub relay: Relay,
    name: String,
    first_millis: u64,
    next: u64,
}

impl Stream {
    /// Returns once the first numbers have arrived. `queue` is the value of that option.
    pub fn start(peer: &mut impl Peer, queue: &str) -> Self {
        let relay = Relay::to(peer.port());
        let output = peer.output(relay.port, &format!("timeout: 3s, queue: {queue}"));
        let agent = fed_agent(&resource("OutputConfig", "peer", &output));
        let first_millis = Time::now().rounded_millis() - 20 * 60_000;
        let name = format!("stream{}", fastrand::u32(..));
        let mut stream = Self { agent, relay, name, first_millis, next: 0 };
        stream.feed(100);
        stream.assert_complete(peer);
        stream
    }

    /// Returns once the agent has taken this many further numbers.
    pub fn feed(&mut self, count: u64) {
        let line = |number: u64| {
            let name = &self.name;
            let millis = self.first_millis + number;
            format!("PUTVAL node/{name}/gauge {}.{:03}:{number}\n", millis / 1000, millis % 1000)
        };
        tell(&self.agent, &String::from_iter((self.next..self.next + count).map(line)));
        self.next += count;
    }

    /// One of the output's metrics, such as `queued`, as soon as `wanted` accepts it.
    #[track_caller]
    pub fn count(&self, metric: &str, wanted: impl Fn(f64) -> bool) -> u64 {
        let series = format!("pollard_output_{metric}{{output=\"peer\"}}");
        self.agent.wait_for_metric(&series, wanted) as u64
    }

    /// Oldest first.
    pub fn spool_files(&self) -> Vec<PathBuf> {
        let directories = spool::files(&self.agent.path("state/spool"));
        directories.iter().flat_map(|directory| spool::files(directory)).collect()
    }

    /// The number of samples in each whole record of the spool.
    fn spooled(&self) -> Vec<u64> {
        self.spool_files().iter().flat_map(|file| spool::waiting_records(file)).collect()
    }

    /// Cuts the peer off, feeds `count` numbers, and kills the agent once the spool has them.
    fn kill_in_an_outage(&mut self, count: u64) {
        wait_until("an empty spool", || self.spool_files().is_empty());
        self.relay.set(Passage::Closed);
        self.feed(count);
        wait_until("the numbers to be spooled", || self.spooled().iter().sum::<u64>() == count);
        self.agent.process.kill();
    }

    /// Waits for the last number, and gives those that never came. The others must have first
    /// come in order, and with their own times.
    #[track_caller]
    pub fn missing(&self, peer: &mut impl Peer) -> Vec<u64> {
        let received = wait_for("the last number", || {
            let received = peer.received(&self.name);
            received.iter().any(|arrival| arrival.number + 1 == self.next).then_some(received)
        });
        let mut seen = BTreeSet::new();
        for Arrival { number, millis } in received {
            assert_eq!(millis, self.first_millis + number, "the time of {number}");
            let is_first = seen.insert(number);
            assert!(!is_first || seen.last() == Some(&number), "{number} is out of order");
        }
        self.count("queued", |queued| queued == 0.0);
        (0..self.next).filter(|number| !seen.contains(number)).collect()
    }

    #[track_caller]
    pub fn assert_complete(&self, peer: &mut impl Peer) {
        assert_eq!(self.missing(peer), [0; 0]);
        assert_eq!(self.count("dropped_total", |_| true), 0);
    }
}

/// The peer dies with messages in flight, and more come while it is away.
pub fn survives_a_killed_peer(peer: &mut impl Peer) {
    let mut stream = Stream::start(peer, "{spool: 0}");
    // Otherwise the peer could acknowledge what it then loses itself.
    stream.relay.set(Passage::Deaf);
    stream.feed(300);
    peer.kill();
    stream.relay.set(Passage::Closed);
    stream.count("connected", |connected| connected == 0.0);
    stream.feed(300);
    peer.start_again();
    stream.relay.set(Passage::Open);
    stream.feed(300);
    stream.assert_complete(peer);
    stream.count("connected", |connected| connected == 1.0);
}

/// The peer goes silent on a connection that worked, and then accepts one and never reads it.
pub fn survives_a_peer_that_never_reads(peer: &mut impl Peer) {
    let mut stream = Stream::start(peer, "{spool: 8Mi}");
    stream.relay.set(Passage::Deaf);
    let connections = stream.relay.accepted();
    stream.feed(2000);
    wait_until("the agent to try afresh", || stream.relay.accepted() > connections);
    stream.count("connected", |connected| connected == 0.0);
    stream.count("queued", |queued| queued == 2000.0);
    stream.relay.set(Passage::Open);
    stream.feed(100);
    stream.assert_complete(peer);
}

/// The agent is killed twice in one outage.
pub fn survives_kill_9(peer: &mut impl Peer) {
    let mut stream = Stream::start(peer, "{spool: 1Mi}");
    stream.kill_in_an_outage(1000);
    stream.agent.restart();
    stream.feed(500);
    wait_until("the numbers to be spooled", || stream.spooled().iter().sum::<u64>() == 1500);
    stream.agent.process.kill();
    stream.relay.set(Passage::Open);
    stream.agent.restart();
    stream.feed(100);
    stream.assert_complete(peer);
    wait_until("an empty spool", || stream.spool_files().is_empty());
}

/// The spool's last record is cut short, and then has a byte changed.
pub fn loses_only_a_damaged_tail(peer: &mut impl Peer) {
    let mut stream = Stream::start(peer, "{spool: 1Mi}");
    let mut expected = Vec::new();
    for is_cut in [true, false] {
        stream.kill_in_an_outage(600);
        expected.extend(stream.next - stream.spooled().last().unwrap()..stream.next);
        let file = stream.spool_files().pop().unwrap();
        let mut bytes = fs::read(&file).unwrap();
        let last = bytes.pop().unwrap();
        bytes.extend((!is_cut).then_some(!last));
        fs::write(file, bytes).unwrap();
        stream.relay.set(Passage::Open);
        stream.agent.restart();
        stream.feed(100);
        assert_eq!(stream.missing(peer), expected);
        stream.agent.process.wait_for_log("is damaged");
        stream.count("dropped_total", |dropped| dropped > 0.0);
    }
}

/// Five times what the spool holds comes during an outage.
pub fn counts_what_overflows(peer: &mut impl Peer) {
    let mut stream = Stream::start(peer, "{memory: 512Ki, spool: 1Mi}");
    stream.relay.set(Passage::Closed);
    let bytes_on_disk = |stream: &Stream| -> u64 {
        stream.spool_files().iter().flat_map(fs::metadata).map(|file| file.len()).sum()
    };
    while stream.count("dropped_total", |_| true) == 0 {
        assert!(stream.next < 200_000, "nothing is dropped");
        stream.feed(4000);
        // A page is read afresh only this often.
        std::thread::sleep(Duration::from_millis(750));
    }
    let memory = |stream: &Stream| stream.agent.process.memory("RssAnon");
    let before = memory(&stream);
    stream.feed(4 * stream.next);
    let after = memory(&stream);
    assert!(after < before + 2048, "memory grew from {before} to {after} KiB");
    wait_until("the spool to be within its limit", || bytes_on_disk(&stream) <= 1 << 20);

    stream.relay.set(Passage::Open);
    let missing = stream.missing(peer);
    assert_eq!(missing.first(), Some(&100), "the oldest go first");
    assert_eq!(stream.count("dropped_total", |_| true), missing.len() as u64);
    assert_eq!(stream.count("sent_total", |_| true), stream.next - missing.len() as u64);
}
