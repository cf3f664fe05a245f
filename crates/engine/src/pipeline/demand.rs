//! Namings that are collected for a reader of the cache, such as the control socket.

use std::time::{Duration, Instant};

use pollard_model::Namings;

#[derive(Debug, Default)]
pub struct Demand {
    lasting: Namings,
    passing: Option<(Namings, Instant)>,
}

impl Demand {
    pub(crate) fn hold(&mut self, namings: Namings, duration: Option<Duration>) {
        match duration {
            None => self.lasting = self.lasting | namings,
            Some(duration) => {
                self.passing = Some((self.wanted() | namings, Instant::now() + duration))
            }
        }
    }

    pub(super) fn wanted(&self) -> Namings {
        match self.passing {
            Some((namings, until)) if Instant::now() < until => self.lasting | namings,
            _ => self.lasting,
        }
    }
}
