//! Redis's INFO, and queries that answer with a number.

mod info;
pub mod resp;

use std::sync::Arc;

use anyhow::{Context as _, Result, anyhow, bail, ensure};
use info::{Info, METRICS};
use pollard_config::plugins::databases as options;
use pollard_engine::Context;
use pollard_engine::emit::Declared;
use pollard_engine::input::{Plugin, Started};
use pollard_model::DataSet;
use pollard_net::{self as net, Stream, Tls};
use resp::Reply;

use crate::exchange;
use crate::id_prefix::{IdPrefix, data_set, without_special};
use crate::sources::{self, Source, SourceFeed};

/// One server of the `redis` input.
pub struct Redis {
    node: options::RedisNode,
    name: String,
    tls: Option<Tls>,
    /// One for each query.
    data_sets: Vec<Arc<DataSet>>,
    info: Info,
    /// The connection of the last reading.
    kept: Option<Stream>,
}

/// What one reading gets from the server.
struct Answers {
    info: String,
    /// One for each query.
    replies: Vec<Reply>,
}

impl Plugin for Redis {
    type Options = options::Redis;
    const METRICS: &[&Declared] = METRICS;

    fn start(options: Self::Options, context: &Context) -> Result<Started> {
        let source = |(index, node): (usize, options::RedisNode)| {
            let types = node.queries.iter().map(|it| it.type_name.as_deref().unwrap_or("gauge"));
            Ok(Self {
                name: node.socket.clone().unwrap_or_else(|| net::address(&node.host, node.port)),
                tls: Tls::optional(&node.tls)?,
                data_sets: types.map(|name| data_set(context, name, 1)).collect::<Result<_>>()?,
                info: Info::new(&node, index == 0),
                kept: None,
                node,
            })
        };
        sources::start(METRICS, options.nodes.into_iter().enumerate().map(source))
    }
}

impl Source for Redis {
    fn name(&self) -> &str {
        &self.name
    }

    async fn read(&mut self, feed: &mut SourceFeed) -> Result<()> {
        // The server may have closed a connection that was kept, so that one gets a second try.
        let mut answers = match self.kept.take() {
            Some(kept) => self.ask_all(kept).await,
            None => Err(anyhow!("not connected")),
        };
        if answers.is_err() {
            let connected = Self::connect(&self.node, self.tls.as_ref(), feed.context()).await;
            answers = async { self.ask_all(connected?).await }.await;
        }
        let id_prefix = IdPrefix::new("redis", &self.node.name);
        feed.put(|out, rejections| {
            let Answers { info, replies } = answers.inspect_err(|_| self.info.put_failure(out))?;
            self.info.put(&self.node, &info, out);
            for ((query, data_set), reply) in
                self.node.queries.iter().zip(&self.data_sets).zip(replies)
            {
                let instance =
                    query.instance.clone().unwrap_or_else(|| without_special(&query.query));
                let put = text(reply).and_then(|text| {
                    id_prefix.put_text(out, (data_set, &instance), None, [&*text])
                });
                rejections.unless_ok(put.with_context(|| query.query.clone()));
            }
            Ok(())
        })
    }
}

fn text(reply: Reply) -> Result<String> {
    match reply {
        Reply::Text(text) => Ok(text),
        Reply::Nil => bail!("there is no such key"),
        Reply::Error(error) => bail!("the server says {error}"),
    }
}

async fn ask(node: &options::RedisNode, stream: &mut Stream, words: &[&str]) -> Result<Reply> {
    exchange::ask(stream, resp::request(words).as_bytes(), node.timeout.0, resp::reply).await
}

impl Redis {
    async fn connect(
        node: &options::RedisNode,
        tls: Option<&Tls>,
        context: &Context,
    ) -> Result<Stream> {
        let mut stream = match &node.socket {
            Some(path) => exchange::unix(context, path).await?,
            None => net::connect(&node.host, node.port, tls, node.timeout.0).await?,
        };
        if let Some(password) = &node.password {
            let words = [Some("AUTH"), node.user.as_deref(), Some(password.expose())];
            let reply =
                ask(node, &mut stream, &Vec::from_iter(words.into_iter().flatten())).await?;
            // The server's own words may quote the password.
            ensure!(matches!(reply, Reply::Text(_)), "the server refuses the user or password");
        }
        Ok(stream)
    }

    async fn ask_all(&mut self, mut stream: Stream) -> Result<Answers> {
        let node = &self.node;
        let sections =
            if node.report_command_stats || node.info.is_some() { "all" } else { "default" };
        let info = text(ask(node, &mut stream, &["INFO", sections]).await?)?;
        let mut replies = Vec::new();
        let mut selected = 0;
        for query in &node.queries {
            if query.database != selected {
                let reply =
                    ask(node, &mut stream, &["SELECT", &query.database.to_string()]).await?;
                if let Reply::Error(_) = reply {
                    replies.push(reply);
                    continue;
                }
                selected = query.database;
            }
            let words: Vec<_> = query.query.split_whitespace().collect();
            replies.push(ask(node, &mut stream, &words).await?);
        }
        // A cluster knows no SELECT, so the first database is assumed, and returned to.
        if selected != 0 {
            text(ask(node, &mut stream, &["SELECT", "0"]).await?)?;
        }
        self.kept = Some(stream);
        Ok(Answers { info, replies })
    }
}
