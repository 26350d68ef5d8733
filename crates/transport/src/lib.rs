//! gRPC over HTTP/2 between the roles: sockets, connections and limits.

mod direct;
mod discovery;
mod error;
mod keepalive;
pub mod limits;
mod listening;
pub mod payload;
mod pool;
pub mod probe;
mod sockets;
mod spares;
pub mod switch;
mod underlay;

use std::pin::Pin;

pub use direct::{Connection, Reply};
pub use error::TransferError;
pub use keepalive::with_probes;
pub use listening::{Listening, dialling_address, listening_address};
pub use pool::{CONNECTIONS_PER_SURROGATE, ConnectionPool, connections_per_surrogate};
pub use sockets::{
    CONTROL_MESSAGE_LIMIT, STREAM_WINDOW, accept, bind, connect, endpoint, listen, serve,
    serve_content, server,
};
pub use spares::{SPARES_PER_SERVER, take_unopened};
pub use underlay::Underlay;

/// A server's answer to `Content.Fetch`.
pub type ChunkStream =
    Pin<Box<dyn tokio_stream::Stream<Item = Result<tailcast_proto::Chunk, tonic::Status>> + Send>>;

/// An `async fn` is compiled again in every crate that awaits it, with all that it awaits in turn.
/// Behind this pointer, the HTTP/2 and gRPC stacks are compiled once.
pub type Boxed<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;
