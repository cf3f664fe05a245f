//! Options of the outputs that keep history in RRD files.

mod files;
mod rrdcached;
mod volume;

pub use files::{Archives, Files};
pub use rrdcached::Rrdcached;
pub use volume::{Claim, RemoteStore, Rrd, STORE_PORT, Volume};

use super::Output;

pub(super) const OUTPUTS: &[Output] = &[Output::of::<Rrd>(), Output::of::<Rrdcached>()];

/// A file makes its own rates, and has no place for labels.
const WITHOUT: &[&str] = &["storeRates", "labels", "nodeLabels"];

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::{Kind, Resource};

    #[test]
    fn an_option_that_would_have_no_effect_is_refused_by_name() {
        let store = json!({"store": {"addresses": ["a:9105"], "token": {"env": "TOKEN"}}});
        for (options, field) in [
            (json!({"volume": {"node": {}, "claim": {"size": "1Gi"}}}), "volume"),
            (json!({"volume": {"claim": {"size": "1Mi"}}}), "volume.claim.size"),
            (json!({"volume": {"claim": {"size": "1Gi"}}, "dataDir": "/a"}), "dataDir"),
            (json!({"volume": {"claim": {"size": "1Gi"}}, "maxSize": "2Gi"}), "maxSize"),
            (json!({"volume": store, "retention": "1d"}), "retention"),
            (json!({"dataDir": "/a/../b"}), "dataDir"),
            (json!({"queue": {"spool": "8Mi"}}), "queue.spool"),
            (json!({"storeRates": true}), "storeRates"),
            (json!({"stepSize": "1500ms"}), "stepSize"),
            (json!({"rraTimespans": ["1h", 0]}), "rraTimespans[1]"),
            (json!({"xff": 1}), "xff"),
            (json!({"cacheTimeout": 10, "randomTimeout": 11}), "randomTimeout"),
            (json!({"writesPerSecond": -1}), "writesPerSecond"),
        ] {
            let problems = Resource::validated(Kind::OutputConfig, "a", json!({"rrd": options}));
            assert_eq!(problems.unwrap_err()[0].path.to_string(), format!("spec.rrd.{field}"));
        }
    }
}
