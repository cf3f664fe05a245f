//! The web page that shows a node's metrics and their history.
