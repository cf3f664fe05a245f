//! What RuleConfigs ask for: chains, thresholds and aggregations.
