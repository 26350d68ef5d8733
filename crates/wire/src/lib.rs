//! What the roles share to move shaped, verified bytes over gRPC.

pub mod access;
mod clock;
mod direct;
mod download;
mod holding;
mod keepalive;
mod link_faults;
mod listening;
mod memory;
pub mod payload;
mod peers;
pub mod probe;
pub mod process;
mod retrieval;
mod session;
mod shaped;
mod timer;
pub mod transport;
mod upload;

pub use clock::{OperationClock, duration, nanos};
pub use download::{Ask, Download, Fetch, Received, TransferError};
pub use link_faults::faults_to_proto;
pub use memory::MemoryPool;
pub use peers::{CONNECTIONS_PER_SURROGATE, Peers};
pub use retrieval::{Failure, Retrieval, Retriever};
pub use session::{Attachment, Dismissed, Reporter, Session};
pub use shaped::ShapedLink;
pub use timer::PreciseTimer;
pub use upload::{
    ChunkStream, Upload, check_addressee, respond, respond_from_store, respond_in_pairs,
};

/// An `async fn` is compiled again in every crate that awaits it, with all that it awaits in turn.
/// Behind this pointer, the HTTP/2 and gRPC stacks are compiled here, once.
type Boxed<'a, T> = std::pin::Pin<Box<dyn Future<Output = T> + Send + 'a>>;
