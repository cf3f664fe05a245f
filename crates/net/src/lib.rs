//! What every connection and listener of Pollard is made of. Each mechanism is here once.

mod accept;
mod address;
mod back_off;
mod connect;
mod http_client;
pub mod http_server;
pub mod log;
mod stream;
mod throttled_log;
mod tls;
mod udp_port;
mod udp_receiver;
mod unix_socket;
mod write_deadline;

pub use accept::accept;
pub use address::{address, resolve};
pub use back_off::{BackOff, Jitter};
pub use connect::{NamedClient, connect, secure, tcp, tune, udp};
pub use http_client::{CutShort, HttpClient, basic_auth, bearer_auth, describe_status, shown_url};
pub use stream::{Io, Stream, within};
pub use throttled_log::{LogThrottle, for_log};
pub use tls::{Tls, acceptor, explain, in_plain_words};
pub use udp_port::{UdpOptions, UdpPort};
pub use udp_receiver::{Batch, Batching, Datagram, UdpReceiver};
pub use unix_socket::UnixSocket;
