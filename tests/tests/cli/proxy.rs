//! pollardctl behind a proxy.

use pollard_tests::{Finished, Reply, WebServer, free_port, pollardctl};
use serde_json::json;

#[test]
fn the_api_server_is_reached_through_https_proxy_unless_no_proxy_names_it() {
    let server = format!("127.0.0.1:{}", free_port());
    let cluster = json!({"server": format!("https://{server}"), "insecure-skip-tls-verify": true});
    let config = json!({
        "clusters": [{"name": "test", "cluster": cluster}],
        "contexts": [{"name": "test", "context": {"cluster": "test"}}],
        "current-context": "test",
    });
    let kubeconfig = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&kubeconfig, config.to_string()).unwrap();
    for (scheme, no_proxy, is_used) in [
        ("http://", "other.invalid", true),
        ("http://", "127.0.0.0/8", false),
        ("", ",other.invalid,", true),
        ("http://", &format!("other.invalid, {server},"), false),
    ] {
        let proxy = WebServer::answering(|_| Reply::new("403 Forbidden", ""));
        let mut status = pollardctl();
        status.arg("status").env_clear().env("KUBECONFIG", kubeconfig.path());
        status.env("HTTPS_PROXY", format!("{scheme}127.0.0.1:{}", proxy.port));
        status.env("NO_PROXY", no_proxy);
        let finished = Finished::run(&mut status);
        assert!(!finished.succeeded());
        assert!(finished.stderr.contains("cannot list"), "{no_proxy}: {}", finished.stderr);
        let asked =
            proxy.requests().into_iter().map(|it| format!("{} {}", it.method, it.path)).next();
        assert_eq!(asked, is_used.then(|| format!("CONNECT {server}")));
    }
}
