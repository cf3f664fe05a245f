//! The command lines pollardctl and pollard-rrd.
