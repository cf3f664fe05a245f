//! The memory of answers that clients have yet to read. When it runs short, the clients that have
//! been reading longest are disconnected, so those that stall cannot keep others out.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use bytes::Bytes;
use foldhash::HashMap;
use pollard_net::LogThrottle;
use pollard_net::http_server::Disconnect;
use tracing::warn;

use super::Budget;

/// A client has at least this long to read its answer.
const GRACE: Duration = Duration::from_secs(2);
const LOOK_AGAIN: Duration = Duration::from_millis(50);

/// Memory that an answer keeps alive.
#[derive(Clone, Copy)]
pub struct Held {
    /// Answers that share an allocation give the same address, and it counts once.
    pub address: usize,
    pub bytes: usize,
}

#[derive(Default)]
pub(super) struct Answers {
    /// Oldest first.
    open: Vec<OpenAnswer>,
    last_id: u64,
    throttle: LogThrottle,
}

struct OpenAnswer {
    id: u64,
    held: Vec<Held>,
    since: Instant,
    client: Disconnect,
}

impl Answers {
    fn bytes(&self) -> usize {
        let held = self.open.iter().flat_map(|answer| &answer.held);
        held.map(|held| (held.address, held.bytes)).collect::<HashMap<_, _>>().values().sum()
    }

    /// Disconnects clients until the answers take at most `bytes`. Says whether they then do.
    fn shrink_to(&mut self, bytes: usize) -> bool {
        while self.bytes() > bytes {
            if self.open.first().is_none_or(|oldest| oldest.since.elapsed() < GRACE) {
                return false;
            }
            self.open.remove(0).client.now();
            if self.throttle.allows() {
                warn!("memory is short, so clients that are slow to read are disconnected");
            }
        }
        true
    }
}

/// An answer's place in the budget, until it is dropped.
pub struct HeldAnswer {
    budget: Arc<Budget>,
    id: u64,
}

impl Drop for HeldAnswer {
    fn drop(&mut self) {
        let mut answers = self.budget.answers.lock();
        answers.open.retain(|answer| answer.id != self.id);
        self.budget.answered.store(answers.bytes(), Relaxed);
    }
}

struct HeldBytes {
    bytes: Bytes,
    _place: HeldAnswer,
}

impl AsRef<[u8]> for HeldBytes {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Budget {
    fn for_answers(&self) -> usize {
        self.capacity() / 4
    }

    /// Returns when an answer of about this size may be made. One that is alone always may.
    pub async fn room_for_answer(&self, bytes: usize) {
        while !self.answers.lock().shrink_to(self.for_answers().saturating_sub(bytes)) {
            tokio::time::sleep(LOOK_AGAIN).await;
        }
    }

    /// Counts an answer that this client has yet to read.
    pub fn hold(self: &Arc<Self>, held: Vec<Held>, client: Disconnect) -> HeldAnswer {
        let mut answers = self.answers.lock();
        answers.last_id += 1;
        let id = answers.last_id;
        answers.open.push(OpenAnswer { id, held, since: Instant::now(), client });
        answers.shrink_to(self.for_answers());
        self.answered.store(answers.bytes(), Relaxed);
        drop(answers);
        self.review();
        HeldAnswer { budget: self.clone(), id }
    }

    /// The same bytes, which are counted until the last of them is written.
    pub fn hold_bytes(self: &Arc<Self>, bytes: Bytes, client: Disconnect) -> Bytes {
        let held = Held { address: bytes.as_ptr() as usize, bytes: bytes.len() };
        Bytes::from_owner(HeldBytes { _place: self.hold(vec![held], client), bytes })
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn shared_memory_counts_once_and_the_oldest_reader_makes_room() {
        let budget = Arc::new(Budget::default());
        budget.set_size(Some(4000));
        let clients = [(); 3].map(|()| Disconnect::default());
        let hold = |address, client: &Disconnect| {
            budget.hold(vec![Held { address, bytes: 600 }], client.clone())
        };
        let stalled = [hold(1, &clients[0]), hold(1, &clients[1])];
        assert_eq!(budget.used(), 600);
        budget.answers.lock().open.iter_mut().for_each(|answer| answer.since -= GRACE);
        let fresh = hold(2, &clients[2]);
        let ended = clients.each_ref().map(|client| client.requested().now_or_never().is_some());
        assert_eq!(ended, [true, true, false]);
        drop((stalled, fresh));
        assert_eq!(budget.used(), 0);
    }
}
