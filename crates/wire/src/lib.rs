//! What the roles share to move shaped, verified bytes over gRPC.

pub mod access;
mod clock;
mod download;
mod listening;
pub mod payload;
mod peers;
pub mod probe;
pub mod process;
mod session;
mod shaped;
mod timer;
pub mod transport;
mod upload;

pub use clock::{OperationClock, duration, nanos};
pub use download::{Ask, Download, Fetch, Received, TransferError};
pub use peers::{CONNECTIONS_PER_SURROGATE, Peers};
pub use session::{Attachment, Reporter, Session};
pub use shaped::ShapedLink;
pub use timer::PreciseTimer;
pub use upload::{ChunkStream, Upload, respond, respond_from_store};
