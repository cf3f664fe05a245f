//! Installs the chart on a real cluster and tries it as a user would.
