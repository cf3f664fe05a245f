//! A Pod as the API server sends it: quantities, image names and the ends of containers.

#![no_main]

use pollard_engine::pods::{Manifest, PodEvent, Pods};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(manifest) = serde_json::from_slice::<Manifest>(bytes) else { return };
    let pods = Pods::default();
    pods.apply(PodEvent::Changed(manifest.clone()));
    pods.apply(PodEvent::Changed(manifest));
    assert_eq!(pods.all().len(), 1);
});
