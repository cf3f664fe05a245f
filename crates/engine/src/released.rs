//! Methods of release 0.1.0 that have successors. They are for other people's programs; the
//! project itself does not use them.

use std::any::Any;
use std::sync::Arc;

use crate::agent::Agent;
use crate::context::Context;
use crate::emit::{Declared, Emitter};
use crate::rounds::SharedFile;

impl Agent {
    /// The process's one `T`.
    #[doc(hidden)]
    pub fn shared<T: Default + Send + Sync + 'static>(&self) -> Arc<T> {
        let fields: [Arc<dyn Any + Send + Sync>; 3] =
            [self.pods.clone(), self.own_port.clone(), self.relay.clone()];
        let field = fields.into_iter().find_map(|field| field.downcast().ok());
        field.unwrap_or_else(|| self.extensions.lock().get_or_insert_default::<Arc<T>>().clone())
    }
}

impl Emitter {
    #[doc(hidden)]
    pub fn new(context: &Context, metrics: &[&Declared]) -> Self {
        context.emitter(metrics)
    }
}

impl SharedFile {
    #[doc(hidden)]
    pub fn new(context: &Context, path: &str) -> Self {
        context.shared_file(path)
    }
}

#[cfg(test)]
mod tests {
    use parking_lot::Mutex;

    use super::*;

    #[test]
    fn shared_gives_the_agents_own_fields_and_keeps_any_other_type() {
        let agent = Context::for_test("/".as_ref(), "test").agent;
        assert!(Arc::ptr_eq(&agent.shared(), &agent.pods));
        assert!(Arc::ptr_eq(&agent.shared(), &agent.own_port));
        assert!(Arc::ptr_eq(&agent.shared(), &agent.relay));
        *agent.shared::<Mutex<u8>>().lock() = 7;
        assert_eq!(*agent.shared::<Mutex<u8>>().lock(), 7);
    }
}
