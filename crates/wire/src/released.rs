//! Paths that were released in this crate, for items that live in others.

pub use tailcast_model::{duration, nanos};
pub use tailcast_process::{self as process, Attachment, Dismissed, Reporter, Session};
pub use tailcast_proto::faults_to_proto;
pub use tailcast_transport::{
    self as transport, CONNECTIONS_PER_SURROGATE, ChunkStream, ConnectionPool as Peers,
    TransferError, payload, probe,
};

pub mod access {
    pub use tailcast_access::*;
    pub use tailcast_transport::limits;
}
