//! The outputs for notifications.

mod alertmanager;
