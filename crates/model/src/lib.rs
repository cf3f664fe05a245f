//! Series, samples, types, notifications and their wire formats.
