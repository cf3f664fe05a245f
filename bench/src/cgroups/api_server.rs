//! As much of an API server as one agent needs: its bundle, its node, and a watch on pods.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

use base64::prelude::*;
use pollard_config::Resource;
use pollard_crds::{BUNDLE_KEY, Bundle, DEFAULTS_KEY, Entry};
use pollard_tests::wait_until;
use serde_json::{Value, json};

/// Just enough of an API server to give one agent its pods.
pub struct ApiServer {
    pub kubeconfig: Value,
    /// Each with whether it watches pods. The others are only kept open.
    watches: Arc<Mutex<Vec<(bool, TcpStream)>>>,
}

impl ApiServer {
    /// It lists no pods: they are all sent to the watch.
    pub fn start(resources: Vec<Resource>) -> io::Result<Self> {
        let entry = |Resource { kind, name, spec }| -> Entry {
            let fields = json!({
                "kind": kind, "name": name, "spec": spec, "uid": name, "generation": 1, "revision": 1,
            });
            serde_json::from_value(fields).unwrap()
        };
        let bundle =
            Bundle { spread_millis: 0, entries: resources.into_iter().map(entry).collect() };
        let data = json!({
            BUNDLE_KEY: BASE64_STANDARD.encode(bundle.encode()?),
            DEFAULTS_KEY: BASE64_STANDARD.encode(r#"{"defaultInputs": false}"#),
        });
        let listener = TcpListener::bind("127.0.0.1:0")?;
        let kubeconfig = json!({
            "clusters": [{"name": "it", "cluster": {"server": format!("http://{}", listener.local_addr()?)}}],
            "contexts": [{"name": "it", "context": {"cluster": "it"}}],
            "current-context": "it",
        });
        let server = Self { kubeconfig, watches: Arc::default() };
        let watches = server.watches.clone();
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let head = BufReader::new(&stream).lines().map_while(Result::ok);
                let request: String = head.take_while(|line| !line.is_empty()).collect();
                let _ = stream.write_all(b"HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n");
                let is_for_pods = request.contains("/pods?");
                if request.contains("watch=true") {
                    watches.lock().unwrap().push((is_for_pods, stream));
                    continue;
                }
                let object =
                    json!({"metadata": {"name": "node", "resourceVersion": "1"}, "data": data});
                let items = Vec::from_iter((!is_for_pods).then_some(object));
                let list = json!({"metadata": {"resourceVersion": "1"}, "items": items});
                let _ = stream.write_all(list.to_string().as_bytes());
            }
        });
        Ok(server)
    }

    /// `kind` is `ADDED` or `DELETED`.
    pub fn announce(&self, kind: &str, pod: &Value) {
        let event = format!("{}\n", json!({"type": kind, "object": pod}));
        wait_until("the agent to watch pods", || {
            let mut watches = self.watches.lock().unwrap();
            let watch = watches.iter_mut().rfind(|(is_for_pods, _)| *is_for_pods);
            watch.is_some_and(|(_, stream)| stream.write_all(event.as_bytes()).is_ok())
        });
    }
}
