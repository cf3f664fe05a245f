//! RRD files in rrdtool's own format, with a write cache and a journal.
