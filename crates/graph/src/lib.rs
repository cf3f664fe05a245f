//! Graphs and exports of RRD files, in rrdtool's language.
