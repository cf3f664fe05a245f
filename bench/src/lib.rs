//! Side-by-side benchmarks against the systems that Pollard succeeds.
