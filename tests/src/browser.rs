//! Headless Chromium, driven over WebDriver.

use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{Process, free_port, http, wait_until};

pub const TAB: &str = "\u{e004}";
pub const ENTER: &str = "\u{e007}";
const FLAGS: [&str; 8] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
];

/// One session of Chromium, with a profile of its own.
pub struct Browser {
    session: String,
    _driver: Process,
    _profile: TempDir,
}

#[track_caller]
fn post(url: &str, body: Value) -> Value {
    let mut response =
        http::client().post(url).content_type("application/json").send(body.to_string()).unwrap();
    let text = response.body_mut().read_to_string().unwrap();
    assert!(response.status().is_success(), "{body}: {text}");
    serde_json::from_str::<Value>(&text).unwrap()["value"].take()
}

impl Browser {
    pub fn start() -> Self {
        let port = free_port();
        let profile = TempDir::new().unwrap();
        let mut driver = Process::start(Command::new("chromedriver").arg(format!("--port={port}")));
        driver.wait_for_port(port);
        let mut flags = FLAGS.map(String::from).to_vec();
        flags.push(format!("--user-data-dir={}", profile.path().display()));
        // Chromium refuses to start as root with its sandbox on.
        flags.extend(rustix::process::geteuid().is_root().then(|| "--no-sandbox".into()));
        let sessions = format!("http://127.0.0.1:{port}/session");
        let wanted =
            json!({"capabilities": {"alwaysMatch": {"goog:chromeOptions": {"args": flags}}}});
        let session =
            format!("{sessions}/{}", post(&sessions, wanted)["sessionId"].as_str().unwrap());
        let browser = Self { session, _driver: driver, _profile: profile };
        browser.emulate(1400, "light");
        browser
    }

    #[track_caller]
    fn command(&self, path: &str, body: Value) -> Value {
        post(&format!("{}/{path}", self.session), body)
    }

    /// A screen of this width, whose user prefers the `light` or the `dark` scheme.
    pub fn emulate(&self, width: u32, scheme: &str) {
        let devtools =
            |name, params| self.command("goog/cdp/execute", json!({"cmd": name, "params": params}));
        devtools(
            "Emulation.setDeviceMetricsOverride",
            json!({"width": width, "height": 860, "deviceScaleFactor": 1, "mobile": false}),
        );
        devtools(
            "Emulation.setEmulatedMedia",
            json!({"features": [{"name": "prefers-color-scheme", "value": scheme}]}),
        );
    }

    pub fn open(&self, port: u16, path: &str) {
        self.command("url", json!({"url": format!("http://127.0.0.1:{port}{path}")}));
    }

    /// The value of a JavaScript expression in the page.
    #[track_caller]
    pub fn evaluate(&self, expression: &str) -> Value {
        self.command("execute/sync", json!({"script": format!("return {expression}"), "args": []}))
    }

    /// The text of each element that a CSS selector finds.
    #[track_caller]
    pub fn texts(&self, selector: &str) -> Vec<String> {
        let texts = self.evaluate(&format!(
            "[...document.querySelectorAll({})].map(e => e.textContent.trim())",
            json!(selector)
        ));
        serde_json::from_value(texts).unwrap()
    }

    /// Does something that leads to another address, and waits until that has loaded.
    #[track_caller]
    pub fn navigate(&self, action: impl FnOnce()) {
        let before = self.evaluate("location.href");
        action();
        wait_until("the next page", || {
            self.evaluate(&format!(
                "location.href != {before} && document.readyState == 'complete'"
            )) == true
        });
    }

    #[track_caller]
    pub fn click(&self, link: &str) {
        let found = self.command(
            "element",
            json!({"using": "xpath", "value": format!("//a[starts-with(., '{link}')]")}),
        );
        let id = found.as_object().unwrap().values().next().unwrap().as_str().unwrap();
        self.navigate(|| drop(self.command(&format!("element/{id}/click"), json!({}))));
    }

    pub fn press(&self, keys: &str) {
        let strokes = keys
            .chars()
            .flat_map(|key| ["keyDown", "keyUp"].map(|kind| json!({"type": kind, "value": key})));
        let keyboard = json!({"type": "key", "id": "keyboard", "actions": Vec::from_iter(strokes)});
        self.command("actions", json!({"actions": [keyboard]}));
    }

    /// Presses Tab until the focus is on an element that a CSS selector finds.
    #[track_caller]
    pub fn tab_to(&self, selector: &str) {
        let is_there = |_| {
            self.press(TAB);
            self.evaluate(&format!("document.activeElement.matches({})", json!(selector))) == true
        };
        assert!((0..40).any(is_there), "Tab does not reach {selector}");
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        // Ending the session ends Chromium, which killing the driver would not.
        let _ = http::client().delete(&self.session).call();
    }
}
