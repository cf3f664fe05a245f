//! One attempt to deliver a batch, and the search for what the server refuses in it.
//!
//! This is the one place that decides whether a refusal costs a value. A message is given up only
//! if the server names a fault in it, or refuses it alone after it has taken another message since
//! the refusals began. A server that refuses everything has a fault that a person can fix, and
//! then every message waits.

use std::ops::Range;
use std::time::Duration;

use anyhow::{Error, anyhow};
use foldhash::HashSet;

use super::sender::Sender;
use super::sink::{Failure, Invalid, Refusal, Sink, Verdicts};

/// A message that is taken vouches for the refusals of those before it, and of this many after it.
const VOUCHED_AHEAD: usize = 64;
/// How many bytes of messages are looked through for one that the server takes.
const LOOK_AHEAD: usize = 2 << 20;
/// The most single messages that are tried for that in one attempt, at doubling distances.
const MAX_PROBES: u32 = 16;
/// How long a look ahead waits for a file of the spool.
const LOAD_TIME: Duration = Duration::from_secs(1);

/// Why an attempt has left messages in the queue.
pub enum Setback {
    /// The connection must be made again.
    Broken(Error),
    Hold(Hold),
}

/// Why messages wait although the server answers.
pub enum Hold {
    Busy {
        why: Error,
        asked_wait: Duration,
    },
    /// The server has taken none of those that were tried.
    Refused {
        why: Error,
        messages: usize,
        /// Whether the queue has no further ones.
        is_all: bool,
    },
}

enum State {
    Unsent,
    /// Refused alone, or of a topic that was, with nothing taken since.
    Suspect,
    /// A suspect, to be sent again now that another message has been taken.
    OnTrial,
    Delivered,
    GivenUp(Error),
}

impl State {
    fn must_be_sent(&self) -> bool {
        matches!(self, Self::Unsent | Self::OnTrial)
    }
}

struct Message {
    bytes: Range<usize>,
    state: State,
}

/// The messages in flight, and what is known of each.
pub(super) struct Attempt<'a, S> {
    sink: &'a mut S,
    sender: &'a mut Sender,
    /// The attempts before this one in which the server took nothing.
    fruitless: u32,
    bytes: Vec<u8>,
    messages: Vec<Message>,
    /// How many the queue has been told about.
    settled: usize,
    /// How many have been refused alone, with nothing taken since.
    suspects: usize,
    /// Their topics, if the server refuses by topic.
    suspect_topics: HashSet<Box<[u8]>>,
    /// The most messages in the next part.
    part_size: usize,
    /// The end of the last part that was refused as a whole, until its bad message is found.
    refused_end: usize,
    last_refused: Option<usize>,
    /// The end of the last part that was taken after a refusal.
    witness_end: Option<usize>,
    /// The last refusal.
    why: Option<String>,
    pub has_delivered: bool,
}

impl<'a, S: Sink> Attempt<'a, S> {
    pub fn new(sink: &'a mut S, sender: &'a mut Sender, fruitless: u32) -> Self {
        sink.expect_repeats(sender.may_repeat());
        Self {
            sink,
            sender,
            fruitless,
            bytes: Vec::new(),
            messages: Vec::new(),
            settled: 0,
            suspects: 0,
            suspect_topics: HashSet::default(),
            part_size: usize::MAX,
            refused_end: 0,
            last_refused: None,
            witness_end: None,
            why: None,
            has_delivered: false,
        }
    }

    /// Takes one batch from the queue; if `singly` is not zero, that many to send one by one.
    pub fn take_batch(&mut self, singly: usize) {
        let (mut max_messages, max_bytes) = self.sink.batch_limits();
        if singly > 0 {
            max_messages = singly;
            self.refused_end = singly;
            self.part_size = 1;
        }
        let Self { sink, sender, bytes, messages, .. } = self;
        let first = messages.len();
        sender.take(|next| {
            let accepted = messages.get(first).is_none_or(|head| {
                messages.len() - first < max_messages
                    && bytes.len() - head.bytes.start + next.len() <= max_bytes
                    && sink.may_join(&bytes[head.bytes.clone()], next)
            });
            if accepted {
                append(next, bytes, messages);
            }
            accepted
        });
    }

    pub fn take_in_flight(&mut self, verdicts: Vec<Result<(), Failure>>) -> Result<(), Setback> {
        let Self { sender, bytes, messages, .. } = self;
        sender.each_in_flight(|message| append(message, bytes, messages));
        let outcome = self.record(0..self.messages.len(), Failure::of_each(verdicts));
        self.settle();
        outcome
    }

    pub async fn run(&mut self) -> Result<(), Setback> {
        loop {
            let next =
                (self.settled..self.messages.len()).find(|at| self.state(*at).must_be_sent());
            let outcome = match next {
                Some(start) if self.suspects < self.patience() => {
                    self.send(start, self.part_size).await
                }
                None if self.suspects == 0 => return Ok(()),
                _ => self.look_ahead(next.unwrap_or(self.messages.len())).await,
            };
            self.settle();
            outcome?;
            if self.sender.is_handing_over() && self.settled < self.messages.len() {
                self.sender.rewind();
                return Ok(());
            }
        }
    }

    fn state(&self, index: usize) -> &State {
        &self.messages[index].state
    }

    /// How many suspects there may be before the search skips ahead, which can change the order.
    fn patience(&self) -> usize {
        match self.sink.refusal() {
            Refusal::OfEachMessage => usize::MAX,
            Refusal::EndsTheConnection => 1,
            _ if self.fruitless == 0 => VOUCHED_AHEAD,
            _ => 4,
        }
    }

    /// Looks for a message from `start` on that the server takes.
    async fn look_ahead(&mut self, start: usize) -> Result<(), Setback> {
        if self.suspects < self.patience() {
            self.part_size =
                if self.sink.refusal() == Refusal::OfEachMessage { usize::MAX } else { 1 };
            self.refused_end = 0;
            return if self.reach(start).await { Ok(()) } else { Err(self.refused()) };
        }
        let steps = match self.sink.refusal() {
            Refusal::EndsTheConnection => {
                self.fruitless % MAX_PROBES..self.fruitless % MAX_PROBES + 1
            }
            _ => 0..MAX_PROBES,
        };
        for step in steps {
            // At random within the step, or a cycle's length could hide every good message.
            let wanted = start + fastrand::usize((1 << step) / 2..1 << step);
            let is_there = self.reach(wanted).await;
            let index = self.oldest_of_its_topic(wanted.min(self.messages.len() - 1));
            if self.state(index).must_be_sent() {
                self.send(index, 1).await?;
            }
            if self.suspects == 0 {
                return Ok(());
            }
            if !is_there {
                break;
            }
        }
        Err(self.refused())
    }

    fn oldest_of_its_topic(&self, index: usize) -> usize {
        let topic_at =
            |at: usize| self.sink.refusable_topic(&self.bytes[self.messages[at].bytes.clone()]);
        let Some(topic) = topic_at(index) else { return index };
        let mut unsent = (self.settled..index).filter(|at| self.state(*at).must_be_sent());
        unsent.find(|at| topic_at(*at) == Some(topic)).unwrap_or(index)
    }

    /// Makes suspects of the messages from `start` on whose topics are refused. Says whether the
    /// first is one.
    fn pass_over_suspect_topics(&mut self, start: usize) -> bool {
        for message in &mut self.messages[start..] {
            let topic = self.sink.refusable_topic(&self.bytes[message.bytes.clone()]);
            let is_refused = topic.is_some_and(|topic| self.suspect_topics.contains(topic));
            if !is_refused || !message.state.must_be_sent() {
                break;
            }
            message.state = State::Suspect;
        }
        !self.state(start).must_be_sent()
    }

    /// Takes further messages from the queue, and says whether there is one at `index`.
    async fn reach(&mut self, index: usize) -> bool {
        while self.messages.len() <= index {
            let first_open = self.messages.get(self.settled).map_or(0, |open| open.bytes.start);
            if self.bytes.len() - first_open >= LOOK_AHEAD || !self.sender.has_waiting() {
                return false;
            }
            let _ = tokio::time::timeout(LOAD_TIME, self.sender.ready()).await;
            let before = self.messages.len();
            self.take_batch(0);
            if self.messages.len() == before {
                return false;
            }
        }
        true
    }

    fn refused(&mut self) -> Setback {
        let why = anyhow!(self.why.take().unwrap_or_default());
        let messages = self.messages.len() - self.settled;
        Setback::Hold(Hold::Refused { why, messages, is_all: !self.sender.has_waiting() })
    }

    /// Sends the message at `start`, with those after it that may go along.
    async fn send(&mut self, start: usize, most: usize) -> Result<(), Setback> {
        if self.pass_over_suspect_topics(start) {
            return Ok(());
        }
        let (max_messages, max_bytes) = self.sink.batch_limits();
        let last = if start < self.refused_end { self.refused_end } else { usize::MAX };
        let head = self.messages[start].bytes.clone();
        let mut part = Vec::new();
        let mut topics = HashSet::default();
        for message in self.messages.iter_mut().take(last).skip(start).take(most.min(max_messages))
        {
            let bytes = &self.bytes[message.bytes.clone()];
            let joins = || {
                message.bytes.end - head.start <= max_bytes
                    && self.sink.may_join(&self.bytes[head.clone()], bytes)
            };
            if !message.state.must_be_sent() || !(part.is_empty() || joins()) {
                break;
            }
            if self.suspects > 0
                && let Some(topic) = self.sink.refusable_topic(bytes)
                && (self.suspect_topics.contains(topic) || !topics.insert(topic))
            {
                break;
            }
            if let Some(why) = self.sink.known_refusal(bytes) {
                message.state = State::GivenUp(why);
                break;
            }
            part.push(bytes);
        }
        if part.is_empty() {
            return Ok(());
        }
        let range = start..start + part.len();
        let answer = self.sink.send(&part).await;
        self.sender.set_problem(self.sink.problem());
        self.record(range, answer)
    }

    fn record(&mut self, part: Range<usize>, answer: Result<(), Failure>) -> Result<(), Setback> {
        match answer {
            Ok(()) => {
                if part.end >= self.refused_end {
                    self.part_size = self.part_size.saturating_mul(2);
                }
                self.delivered(part);
            }
            Err(Failure::Refused(why)) if part.len() == 1 => self.refused_alone(part.start, why),
            Err(Failure::Refused(why)) => {
                let is_halved = self.sink.refusal() == Refusal::OfTheBatch;
                self.part_size = if is_halved { part.len() / 2 } else { 1 };
                self.refused_end = part.end;
                self.why = Some(format!("{why:#}"));
            }
            Err(Failure::RetryAfter(why, asked_wait)) => {
                return Err(Setback::Hold(Hold::Busy { why, asked_wait }));
            }
            Err(Failure::Retry(error)) => {
                let Verdicts(verdicts) = error.downcast().map_err(Setback::Broken)?;
                if verdicts.len() != part.len() {
                    return Err(Setback::Broken(anyhow!("not every message has had an answer")));
                }
                for (index, verdict) in part.zip(verdicts) {
                    self.record(index..index + 1, verdict)?;
                }
                if self.sink.refusal() == Refusal::OfEachMessage {
                    self.part_size = usize::MAX;
                }
            }
        }
        Ok(())
    }

    fn delivered(&mut self, part: Range<usize>) {
        self.has_delivered = true;
        self.fruitless = 0;
        if self.why.is_some() {
            self.witness_end = self.witness_end.max(Some(part.end));
        }
        self.messages[part].iter_mut().for_each(|message| message.state = State::Delivered);
        // The server may have been fixed just now, so no earlier refusal is final.
        if std::mem::take(&mut self.suspects) > 0 {
            self.suspect_topics.clear();
            let open = self.messages[self.settled..].iter_mut();
            let suspects = open.filter(|message| matches!(message.state, State::Suspect));
            suspects.for_each(|message| message.state = State::OnTrial);
        }
    }

    fn refused_alone(&mut self, index: usize, why: Error) {
        // Bad messages that are close together are found fastest in small parts.
        let good_before = self.last_refused.replace(index).map(|last| index.abs_diff(last + 1));
        self.part_size = good_before.map_or(usize::MAX, |good| (2 * good).max(1));
        self.refused_end = 0;
        let message = &mut self.messages[index];
        if why.is::<Invalid>() {
            message.state = State::GivenUp(why);
            return;
        }
        self.why = Some(format!("{why:#}"));
        // A connection can end by chance, and verdicts can change in the middle of one answer.
        let vouched_ahead = match self.sink.refusal() {
            Refusal::EndsTheConnection | Refusal::OfEachMessage => 0,
            Refusal::OfTheBatch | Refusal::EndsTheBatch => VOUCHED_AHEAD,
        };
        let is_vouched = self.witness_end.is_some_and(|end| index < end + vouched_ahead);
        let is_final = is_vouched || matches!(message.state, State::OnTrial);
        if is_final {
            self.sink.given_up(&self.bytes[message.bytes.clone()]);
            message.state = State::GivenUp(why);
        } else {
            message.state = State::Suspect;
            self.suspects += 1;
            let topic = self.sink.refusable_topic(&self.bytes[message.bytes.clone()]);
            self.suspect_topics.extend(topic.map(Box::from));
        }
    }

    /// Tells the queue about the oldest messages, as far as their fate is decided.
    fn settle(&mut self) {
        loop {
            let open = &self.messages[self.settled..];
            let alike = |is_alike: fn(&State) -> bool| {
                open.iter().take_while(|message| is_alike(&message.state)).count()
            };
            self.settled += match open.first().map(|message| &message.state) {
                Some(State::Delivered) => {
                    let count = alike(|state| matches!(state, State::Delivered));
                    self.sender.acknowledged(count);
                    count
                }
                Some(State::GivenUp(why)) => {
                    let count = alike(|state| matches!(state, State::GivenUp(_)));
                    self.sender.give_up(count, why);
                    count
                }
                _ => return,
            };
        }
    }
}

fn append(message: &[u8], bytes: &mut Vec<u8>, messages: &mut Vec<Message>) {
    let start = bytes.len();
    bytes.extend_from_slice(message);
    messages.push(Message { bytes: start..bytes.len(), state: State::Unsent });
}
