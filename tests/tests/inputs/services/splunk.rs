//! The splunksearchpeers input. Debian has no Splunk, so a web server gives its replies.

use pollard_tests::{Agent, WebServer, polling_config};

use crate::shh::{L2MET, wait_for_shh};

#[test]
fn splunks_peers_are_counted() {
    let entry = |(status, replication)| {
        format!(
            r#"<entry><title>peer &amp; co</title><link href="/a" rel="list"/><content type="text/xml"><s:dict>
                 <s:key name="eai:acl"><s:dict><s:key name="status">Up</s:key></s:dict></s:key>
                 <s:key name="replicationStatus">{replication}</s:key>
                 <s:key name="status">{status}</s:key>
               </s:dict></content></entry>"#
        )
    };
    let peers =
        [("Up", "Successful"), ("Up", "In Progress"), ("Down", "Failed"), ("Sick", "Failed")];
    let feed = format!(
        r#"<?xml version="1.0" encoding="UTF-8"?><?xml-stylesheet type="text/xml" href="/static/atom.xsl"?>
           <feed xmlns="http://www.w3.org/2005/Atom" xmlns:s="http://dev.splunk.com/ns/rest">
           <title>distsearch-peer</title><s:messages/>{}</feed>"#,
        peers.map(entry).concat()
    );
    let path = "/services/search/distributed/peers?count=-1";
    let url = WebServer::with_pages(&[(path, &feed), ("/", "<html>Log in</html>")]).url("");
    let with = |path| polling_config(&format!("splunksearchpeers: {{url: '{url}{path}'}}"), L2MET);
    let agent = Agent::start(&with(path));
    for sample in ["total=4", "up=2", "down=1", "replication.success=1", "replication.failed=2"] {
        wait_for_shh(&agent, &format!("splunksearchpeers.{sample}"));
    }
    agent.reconfigure(&with("/"));
    agent.process.wait_for_log("the answer is not a whole Atom feed");
}
