//! The web UI, served by a real agent.

use std::path::Path;
use std::time::SystemTime;

use pollard_rrd::{Archive, Definition, Function, Rrd, Source};
use pollard_tests::browser::{Browser, ENTER};
use pollard_tests::{Agent, free_port, http, resource, wait_until};
use tempfile::TempDir;

const INPUTS: &str =
    "{interval: 1s, plugins: {cpu: {}, memory: {}, load: {}, interface: {}, disk: {}, df: {}}}";
const SCRIPT: &str = "test/gauge-<script>document.title=1<script>";

/// A series that holds one value from an hour ago to an hour from now.
fn write_series(directory: &Path, name: &str, value: f64) {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() as i64;
    let path = directory.join(format!("{name}.rrd"));
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    let definition = Definition::new(10).start(now - 3600).source(Source::gauge("value", 10_000));
    definition.archive(Archive::new(Function::Average, 1, 1000)).create(&path).unwrap();
    Rrd::open_writable(&path).unwrap().update(now + 3600, &[("value", value.into())]).unwrap();
}

/// An agent that reads this machine into a directory that holds two pods and another node.
fn agent_with_history() -> (Agent, TempDir) {
    let history = TempDir::new().unwrap();
    for (name, value) in [
        ("node/k8s_pod-shop_web-1/total_time_in_ms-cpu", 1500.0),
        ("node/k8s_pod-shop_web-1/memory-working_set", 1e8),
        ("node/k8s_pod-shop_db-0/total_time_in_ms-cpu", 20.0),
        ("node/k8s_pod-shop_db-0/memory-working_set", 2e9),
        (&format!("node/{SCRIPT}"), 1.0),
        ("other/memory/memory-used", 1e9),
    ] {
        write_series(history.path(), name, value);
    }
    let config = [
        resource("PluginConfig", "inputs", INPUTS),
        resource(
            "OutputConfig",
            "history",
            &format!("{{rrd: {{dataDir: {}}}}}", history.path().display()),
        ),
        resource(
            "OutputConfig",
            "broker",
            &format!("{{mqtt: {{host: 127.0.0.1, port: {}}}}}", free_port()),
        ),
    ];
    let agent = Agent::start(&config.concat());
    wait_until("history, and the broker's absence", || {
        let (_, graph) = http::try_get(agent.port, "/ui/graph?series=node/cpu").unwrap();
        graph.contains("class=\"area\"")
            && http::get(agent.port, "/ui/status").contains(">failing<")
    });
    (agent, history)
}

/// Every graph has loaded, nothing came from elsewhere, and nothing needs scrolling sideways.
#[track_caller]
fn assert_whole(browser: &Browser) {
    for claim in [
        "[...document.images].every(image => image.naturalWidth > 0)",
        "performance.getEntriesByType('resource').every(entry => entry.name.startsWith(location.origin))",
        "document.documentElement.scrollWidth <= innerWidth",
        "[...document.querySelectorAll('.card')].every(card => card.scrollWidth <= card.clientWidth)",
        "document.querySelector('header').offsetHeight < 60",
        "document.scripts.length == 0",
    ] {
        assert_eq!(
            browser.evaluate(claim),
            true,
            "{claim} at {}",
            browser.evaluate("location.href")
        );
    }
}

#[test]
#[ignore = "needs chromium and chromium-driver"]
fn a_user_clicks_through_the_page_on_a_desktop_and_on_a_phone() {
    let (agent, _history) = agent_with_history();
    let browser = Browser::start();
    let mut backgrounds = Vec::new();
    for (width, scheme) in [(1400, "light"), (360, "dark")] {
        browser.emulate(width, scheme);
        let click = |link| {
            browser.click(link);
            assert_whole(&browser);
        };
        browser.open(agent.port, "/ui");
        assert_whole(&browser);
        backgrounds.push(browser.evaluate("getComputedStyle(document.body).backgroundColor"));
        assert_eq!(
            browser.texts("h2"),
            ["CPU", "Memory", "Disk", "Network", "Load", "File systems"]
        );
        for period in ["day", "week", "month", "year"] {
            click(period);
            assert_eq!(
                browser.evaluate("document.images[0].alt"),
                format!("CPU over the last {period}")
            );
        }

        click("Pods");
        assert_eq!(browser.texts("tbody th"), ["shop/web-1", "shop/db-0"]);
        click("Memory");
        assert_eq!(browser.texts("tbody th"), ["shop/db-0", "shop/web-1"]);
        click("1.86 GiB");
        assert_eq!(
            browser.evaluate("document.images[0].alt"),
            "k8s_pod-shop_db-0/memory-working_set over the last year"
        );

        click("Status");
        assert!(browser.texts("tbody tr")[0].starts_with("broker mqttfailing"));
        click("Nodes");
        assert_eq!(browser.texts("tbody th"), ["node", "other"]);
        click("other");
        assert_eq!(browser.texts("h1"), ["other"]);
    }
    assert_eq!(backgrounds, ["rgb(244, 246, 248)", "rgb(18, 22, 28)"]);
}

#[test]
#[ignore = "needs chromium and chromium-driver"]
fn the_keyboard_finds_a_series_named_script_which_stays_text() {
    let (agent, _history) = agent_with_history();
    let browser = Browser::start();
    let enter = || browser.navigate(|| browser.press(ENTER));
    browser.open(agent.port, "/ui");
    browser.tab_to("header a[href*=series]");
    enter();
    browser.tab_to("input[type=search]");
    browser.press("<script>");
    enter();
    assert_eq!(browser.texts("tbody th"), [SCRIPT]);
    assert_whole(&browser);
    browser.tab_to("tbody a");
    enter();
    assert_eq!(browser.evaluate("document.title"), format!("{SCRIPT} · Pollard"));
    assert_eq!(browser.evaluate("document.images.length"), 1);
    assert_whole(&browser);
}

#[test]
fn with_no_output_the_first_page_has_rates_and_says_how_to_get_history() {
    let agent = Agent::start(&resource("PluginConfig", "inputs", &INPUTS.replace("1s", "1h")));
    let page = http::get(agent.port, "/ui");
    let cpu = regex::Regex::new(r"CPU</a></h2><strong>[0-9.]+%").unwrap();
    assert!(
        cpu.is_match(&page) && page.contains("kind: OutputConfig") && !page.contains("<img"),
        "{page}"
    );
}

#[test]
fn the_page_is_read_only() {
    let agent = Agent::start(&resource("PluginConfig", "inputs", INPUTS));
    let response =
        http::client().post(format!("http://127.0.0.1:{}/ui", agent.port)).send("").unwrap();
    assert_eq!(response.status(), 405);
}
