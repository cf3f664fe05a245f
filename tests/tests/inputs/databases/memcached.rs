//! The memcached input.

use pollard_tests::{BesideCollectd, Process, free_port};

use super::send_lines;

#[test]
#[ignore = "needs memcached and collectd"]
fn memcached_gives_collectds_series() {
    let port = free_port();
    let _server = Process::serve(port, &format!("memcached -u nobody -l 127.0.0.1 -p {port}"));
    send_lines(
        port,
        "set n 0 0 1\n5\nget n\nget absent\nincr n 1\nincr absent 1\ndecr n 1\ndelete absent",
    );
    let both = BesideCollectd::printing(
        &format!("memcached: {{instances: [{{name: m, port: {port}}}]}}"),
        &format!(
            "<Plugin memcached>\n<Instance m>\nAddress \"127.0.0.1\"\nPort {port}\n</Instance>\n</Plugin>"
        ),
    );
    both.wait_for_value("memcached-m/memcached_ops-hits", 1.0);
    let moving = ["connections", "octets", "cputime", "uptime"];
    both.assert_same_series(26, |id| !moving.iter().any(|part| id.contains(part)));
    both.assert_in_step(&["memcached-m/memcached_octets", "memcached-m/ps_cputime"]);
    send_lines(port, "get n n n absent");
    both.wait_for_value("memcached-m/memcached_ops-hits", 4.0);
}
