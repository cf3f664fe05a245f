//! Namings that are collected for a reader of the cache, such as the control socket.

use std::time::{Duration, Instant};

use pollard_model::Namings;

/// The namings that readers of the cache have asked for.
#[derive(Debug, Default)]
pub struct Demand {
    lasting: Namings,
    temporary: Option<Temporary>,
}

#[derive(Clone, Copy, Debug)]
struct Temporary {
    namings: Namings,
    until: Instant,
}

impl Demand {
    pub(crate) fn hold(&mut self, namings: Namings, duration: Option<Duration>) {
        match duration {
            None => self.lasting = self.lasting | namings,
            Some(duration) => {
                let namings = self.wanted() | namings;
                self.temporary = Some(Temporary { namings, until: Instant::now() + duration });
            }
        }
    }

    pub(super) fn wanted(&self) -> Namings {
        match self.temporary {
            Some(Temporary { namings, until }) if Instant::now() < until => self.lasting | namings,
            _ => self.lasting,
        }
    }
}
