//! Reads from the API server in this process: starting kubectl for every poll would load the machine.

use anyhow::{Context, Result};
use kube::config::{Config, KubeConfigOptions, Kubeconfig};
use serde_json::Value;
use std::path::Path;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;
use tokio::runtime::{Builder, Runtime};

/// A blocking client.
pub struct Client {
    config: Config,
    /// Made on first use, and again after an error, so no dead connection is used twice.
    client: Mutex<Option<kube::Client>>,
    runtime: Runtime,
}

impl Client {
    pub fn new(kubeconfig: &Path) -> Result<Self> {
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let file = Kubeconfig::read_from(kubeconfig)?;
        let options = KubeConfigOptions::default();
        let mut config = runtime.block_on(Config::from_custom_kubeconfig(file, &options))?;
        config.default_retry = false;
        Ok(Self { config, client: Mutex::new(None), runtime })
    }

    /// The body at a path of the API.
    pub fn text(&self, path: &str) -> Result<String> {
        let mut kept = self.client.lock().unwrap_or_else(PoisonError::into_inner);
        let fetch = async {
            let client =
                kept.take().map_or_else(|| kube::Client::try_from(self.config.clone()), Ok)?;
            let request = client.request_text(http::Request::get(path).body(Vec::new())?);
            let answer = tokio::time::timeout(Duration::from_secs(60), request).await?;
            if matches!(answer, Ok(_) | Err(kube::Error::Api(_))) {
                *kept = Some(client);
            }
            anyhow::Ok(answer?)
        };
        self.runtime.block_on(fetch).with_context(|| format!("GET {path}"))
    }

    /// The object at a path of the API.
    pub fn get(&self, path: &str) -> Result<Value> {
        Ok(serde_json::from_str(&self.text(path)?)?)
    }

    /// The objects of the collection at a path of the API.
    pub fn list(&self, path: &str) -> Result<Vec<Value>> {
        Ok(serde_json::from_value(self.get(path)?["items"].take())?)
    }
}

/// The elements of a list that may be absent.
pub fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}
