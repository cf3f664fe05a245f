//! Accepts connections, whatever errors come between.

use std::io;
use std::time::Duration;

use tracing::debug;

/// The next connection that `attempt` gets, such as `|| listener.accept()`. It is cancel safe.
pub async fn accept<Connection, Address, F>(attempt: impl Fn() -> F) -> Connection
where
    F: Future<Output = io::Result<(Connection, Address)>>,
{
    loop {
        match attempt().await {
            Ok((connection, _)) => return connection,
            Err(error) => debug!("cannot accept a connection: {error}"),
        }
        // Out of descriptors, most likely; trying again at once would only spin.
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}
