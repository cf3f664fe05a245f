//! What surrounds every page: its head, the sections and the footer.

use super::Page;
use super::widgets::current;
use crate::State;
use crate::html::put;

const STYLE: &str = include_str!("style.css");

impl Page<'_> {
    pub(super) fn finish(self) -> String {
        let query = self.query.kept();
        let mut out = String::with_capacity(self.body.len() + STYLE.len() + 2048);
        put!(
            &mut out,
            "<!doctype html><html lang=en><meta charset=utf-8><meta name=viewport content=\"width=device-width,initial-scale=1\">\
             <link rel=icon href=\"data:,\"><title>{} · Pollard</title>",
            self.title
        );
        out.extend(["<style>", STYLE, "</style>"]);
        put!(
            &mut out,
            "<a class=skip href=#main>Skip to the content</a><header><b>Pollard</b><nav aria-label=Sections>"
        );
        let failing =
            self.catalog.backend.parts().iter().filter(|part| part.state == State::Failing).count();
        for (route, name) in [
            ("nodes", "Nodes"),
            ("", "Overview"),
            ("pods", "Pods"),
            ("series", "Series"),
            ("status", "Status"),
        ] {
            if query.node.is_empty() && !matches!(route, "nodes" | "status") {
                continue;
            }
            let is_current = route == self.route || (route, self.route) == ("series", "show");
            put!(
                &mut out,
                "<a href=\"{}\" aria-current={}>{}",
                query.link(route),
                current(is_current),
                name
            );
            if route == "status" && failing > 0 {
                put!(&mut out, " <span class=\"state failing\" title=failing>{}</span>", failing);
            }
            put!(&mut out, "</a>");
        }
        out.extend(["</nav></header><main id=main>", &self.body, "</main>"]);
        let clock = &self.catalog.clock;
        put!(
            &mut out,
            "<footer>As of {}</footer></html>\n",
            pollard_graph::time::format("%Y-%m-%d %H:%M:%S %Z", clock.now, &clock.zone)
        );
        out
    }
}
