//! Reads the inline inputs: together when their interval has come, and afresh for a scrape.

mod alarm;
mod pace;

use std::sync::Arc;
use std::time::{Duration, Instant};

pub(crate) use alarm::Alarm;
pub(crate) use pace::Pace;
use parking_lot::Mutex;
use pollard_model::{Naming, Namings, Sample};
use tokio::sync::Notify;

use crate::budget::Budget;
use crate::cache::Origin;
use crate::emit::{Emitter, Round};
use crate::endpoint::{Page, Snapshot};
use crate::own_metrics;
use crate::own_process::OwnProcess;
use crate::pipeline::Pipeline;
use crate::reading::Input;
use crate::rounds::next_round;
use crate::schedule::next_tick;
use crate::status::{State, Status};

/// Scrapes closer together than this share a reading. It is under a second so that a scrape each
/// second is always fresh.
const FRESH: Duration = Duration::from_millis(750);

/// An input that is read on the runtime thread.
pub(crate) struct Inline {
    pub input: Box<dyn Input>,
    pub out: Emitter,
    pub pace: Pace,
}

impl Inline {
    /// Appends the reading to `samples`, and gives the time of its end.
    fn read(&mut self, round: Round, start: Instant, samples: &mut Vec<Sample>) -> Instant {
        self.out.begin(round);
        let result = self.input.collect(&mut self.out);
        let partial = self.out.end();
        self.pace.health.note_yield(self.out.has_yielded());
        let end = Instant::now();
        self.pace.record(start, end, result, partial);
        samples.append(&mut self.out.samples);
        end
    }

    /// Collection is lazy: an input whose values are not needed is read only until it works.
    fn is_scheduled(&self, wanted: Namings) -> bool {
        self.out.serves_any(wanted) || self.pace.health.state() != State::Working
    }
}

#[derive(Default)]
struct Endpoint {
    page: Page,
    last: Option<Scrape>,
}

struct Scrape {
    taken: Instant,
    snapshot: Arc<Snapshot>,
}

#[derive(Default)]
pub(crate) struct Collector {
    pub inputs: Vec<Inline>,
    /// `spec.interval` while the cache may hold or get values that have to expire.
    pub upkeep: Option<Duration>,
    own: Option<Emitter>,
    process: OwnProcess,
    /// By naming.
    endpoints: [Endpoint; Naming::COUNT],
    samples: Vec<Sample>,
}

impl Collector {
    /// Makes the next scrape of each endpoint read afresh.
    pub fn forget_scrapes(&mut self) {
        self.endpoints.iter_mut().for_each(|endpoint| endpoint.last = None);
    }

    /// The endpoint's last scrape, unless there has been a reload since.
    pub fn last_scrape(&self, naming: Naming) -> Option<Arc<Snapshot>> {
        self.endpoints[naming as usize].last.as_ref().map(|scrape| scrape.snapshot.clone())
    }

    /// Reads the inputs that are due, or all, and says when to come back.
    pub fn cycle(&mut self, pipeline: &Mutex<Pipeline>, all: bool) -> Option<Instant> {
        let now = Instant::now();
        let wanted = pipeline.lock().wanted();
        let round = next_round(None, wanted);
        let mut start = now;
        let mut ended = Vec::new();
        for inline in self
            .inputs
            .iter_mut()
            .filter(|inline| all || (inline.pace.due <= now && inline.is_scheduled(wanted)))
        {
            inline.pace.advance(now);
            start = inline.read(round, start, &mut self.samples);
            ended.append(&mut inline.out.ended);
        }
        let mut pipeline = pipeline.lock();
        pipeline.dispatch(&mut self.samples, Origin::Inline);
        if !ended.is_empty() {
            pipeline.end_series(&ended);
        }
        pipeline.end_cycle(now);
        let due = self
            .inputs
            .iter()
            .filter(|inline| inline.is_scheduled(wanted))
            .map(|inline| inline.pace.due)
            .min();
        // Values expire from the cache, and outputs end series, also when nothing is read.
        let may_expire = due.is_none() && !(pipeline.cache.is_empty() && wanted.is_empty());
        let upkeep = self.upkeep.or(may_expire.then_some(Duration::from_secs(10)));
        due.into_iter().chain(upkeep.map(|interval| next_tick(now, interval))).min()
    }

    pub fn scrape(
        &mut self,
        naming: Naming,
        node_name: &str,
        pipeline: &Mutex<Pipeline>,
        status: &Status,
        budget: &Budget,
        reschedule: &Notify,
    ) -> Arc<Snapshot> {
        let now = Instant::now();
        let Endpoint { page, last } = &mut self.endpoints[naming as usize];
        if let Some(scrape) = last.as_ref().filter(|scrape| now - scrape.taken < FRESH) {
            return scrape.snapshot.clone();
        }
        let round = next_round(Some(naming), Namings::of(naming));
        let mut start = now;
        for inline in &mut self.inputs {
            if inline.out.serves_any(round.wanted) && !inline.pace.is_backing_off(now) {
                start = inline.read(round, start, &mut self.samples);
                if inline.pace.is_backing_off(start) {
                    reschedule.notify_one();
                }
            }
        }
        if naming == Naming::Node {
            let host = || node_name.into();
            let own = self.own.get_or_insert_with(|| {
                Emitter::with("pollard", host(), Arc::default(), FRESH, own_metrics::METRICS)
            });
            own.begin(round);
            own_metrics::collect(status, budget, own);
            own_metrics::collect_process(&mut self.process, own);
            own.end();
            self.samples.append(&mut own.samples);
        }
        pipeline.lock().complete_page(naming, &mut self.samples);
        let snapshot = Arc::new(page.snapshot(naming, &self.samples));
        self.samples.clear();
        *last = Some(Scrape { taken: now, snapshot: snapshot.clone() });
        snapshot
    }
}
