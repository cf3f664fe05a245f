//! The curl input.

use pollard_tests::{BesideCollectd, Printed, Reply, WebServer};
use tempfile::TempDir;

#[test]
#[ignore = "needs collectd"]
fn curl_gives_collectds_series() {
    let server = WebServer::answering(|request| {
        let is_right = request.has_header("x-shop", "one")
            && request.has_header("authorization", "Basic dTpzZWNyZXQ=")
            && request.body == b"a=b";
        match (request.method.as_str(), request.path.as_str()) {
            ("GET", "/old") => Reply::new("302 Found\r\nLocation: /new", ""),
            ("GET", "/new") => Reply::new("503 Busy", "wait 30"),
            _ if is_right => Reply::ok("list price 1\nprice 12.5\nprice 99\n"),
            _ => Reply::new("401 No\r\nWWW-Authenticate: Basic realm=\"a\"", ""),
        }
    });
    let url = server.url("");
    let directory = TempDir::new().unwrap();
    let password = directory.path().join("password");
    std::fs::write(&password, "secret").unwrap();
    let both = BesideCollectd::printing(
        &format!(
            "curl: {{pages: [
               {{name: shop, url: '{url}/', user: u, password: {{file: {}}}, headers: ['X-Shop: one'], post: a=b,
                 statistics: [sizeUpload, sizeDownload, speedDownload, totalTime],
                 matches: [{{regex: '^price ([0-9.]+)$', dsType: gaugeLast, type: gauge, instance: price}},
                           {{regex: 'absent ([0-9]+)', dsType: gaugeLast, type: gauge, instance: absent}}]}},
               {{name: busy, url: '{url}/old', measureResponseCode: true, measureResponseTime: true,
                 statistics: [redirectCount]}}]}}",
            password.display()
        ),
        &format!(
            "<Plugin curl>\n<Page shop>\nURL \"{url}/\"\nUser u\nPassword secret\nHeader \"X-Shop: one\"\n\
             Post \"a=b\"\nTimeout 60000\n\
             <Statistics>\nSizeUpload true\nSizeDownload true\nSpeedDownload true\nTotalTime true\n</Statistics>\n\
             <Match>\nRegex \"^price ([0-9.]+)$\"\nDSType GaugeLast\nType gauge\nInstance price\n</Match>\n\
             <Match>\nRegex \"absent ([0-9]+)\"\nDSType GaugeLast\nType gauge\nInstance absent\n</Match>\n</Page>\n\
             <Page busy>\nURL \"{url}/old\"\nMeasureResponseCode true\nMeasureResponseTime true\n\
             Timeout 60000\n<Statistics>\nRedirectCount true\n</Statistics>\n</Page>\n</Plugin>"
        ),
    );
    both.wait_for_value("curl-shop/gauge-price", 12.5);
    // Without a match collectd's first value is 0, and only its later ones are unknown.
    both.assert_same_series(9, |id| {
        !["time", "speed", "absent"].iter().any(|part| id.contains(part))
    });
    assert!(Printed::by(&both.agent.process).values("curl-shop/gauge-absent").is_empty());
}
