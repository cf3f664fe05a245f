//! The operator's own metrics, and its health.

use std::collections::BTreeSet;

use parking_lot::Mutex;
use prometheus::core::Collector;
use prometheus::{
    Histogram, HistogramOpts, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry, Result,
    TextEncoder,
};

/// What `/metrics` and `/readyz` report.
pub struct Metrics {
    registry: Registry,
    /// The watches, or the Lease, whose last request failed.
    failing: Mutex<BTreeSet<&'static str>>,
    api_up: IntGaugeVec,
    pub leader: IntGauge,
    pub bundle_bytes: IntGauge,
    pub agents: IntGauge,
    pub resource_ready: IntGaugeVec,
    pub resource_nodes: IntGaugeVec,
    pub writes: IntCounterVec,
    pub pass_seconds: Histogram,
}

impl Metrics {
    pub fn new() -> Result<Self> {
        fn add<C: Collector + Clone + 'static>(
            registry: &Registry,
            collector: Result<C>,
        ) -> Result<C> {
            let collector = collector?;
            registry.register(Box::new(collector.clone()))?;
            Ok(collector)
        }
        let registry = Registry::new_custom(Some("pollard_operator".into()), None)?;
        let gauge = |name, help| add(&registry, IntGauge::new(name, help));
        let gauges = |name, help, labels: &[&str]| {
            add(&registry, IntGaugeVec::new(Opts::new(name, help), labels))
        };
        let writes = Opts::new("writes_total", "Writes to the API server, apart from the Lease.");
        let passes = HistogramOpts::new("pass_duration_seconds", "Time to work out every status.");
        Ok(Self {
            failing: Mutex::default(),
            api_up: gauges(
                "api_up",
                "Whether the last request of a watch, or for the Lease, worked.",
                &["resource"],
            )?,
            leader: gauge("leader", "Whether this replica leads.")?,
            bundle_bytes: gauge("bundle_bytes", "Size of the bundle that every agent watches.")?,
            agents: gauge("agents", "Nodes that have an agent's pod.")?,
            resource_ready: gauges(
                "resource_ready",
                "Whether a resource is Ready.",
                &["kind", "name"],
            )?,
            resource_nodes: gauges(
                "resource_nodes",
                "A resource's nodes, by state.",
                &["kind", "name", "state"],
            )?,
            writes: add(&registry, IntCounterVec::new(writes, &["object", "result"]))?,
            pass_seconds: add(&registry, Histogram::with_opts(passes))?,
            registry,
        })
    }

    /// Records whether requests for `resource` work, and says whether that is news.
    pub fn set_health(&self, resource: &'static str, healthy: bool) -> bool {
        self.api_up.with_label_values(&[resource]).set(healthy.into());
        let mut failing = self.failing.lock();
        if healthy { failing.remove(resource) } else { failing.insert(resource) }
    }

    /// What we cannot read at present.
    pub fn failing(&self) -> Vec<&'static str> {
        self.failing.lock().iter().copied().collect()
    }

    /// Forgets what only a leader knows.
    pub fn stand_by(&self) {
        self.failing.lock().retain(|resource| *resource == "lease");
        [&self.leader, &self.bundle_bytes, &self.agents].into_iter().for_each(|gauge| gauge.set(0));
        [&self.api_up, &self.resource_ready, &self.resource_nodes]
            .into_iter()
            .for_each(IntGaugeVec::reset);
    }

    pub fn page(&self) -> Result<String> {
        TextEncoder::new().encode_to_string(&self.registry.gather())
    }
}
