//! Transfers over shaped links: a sender books each chunk on its uplink, and a receiver on its
//! downlink.

mod clock;
mod dialling;
mod download;
mod holding;
mod intake;
mod opening;
mod released;
mod retrieval;
mod shaped;
mod upload;

pub use clock::OperationClock;
pub use dialling::KeptConnection;
pub use download::{Ask, Download, Fetch, Received};
pub use opening::Passing;
pub use released::*;
pub use retrieval::{Failure, Retrieval, Retriever};
pub use shaped::ShapedLink;
pub use tailcast_process::PreciseTimer;
pub use upload::{
    LINK_MEMORY, Upload, check_addressee, respond, respond_from_store, respond_in_pairs,
    respond_on_demand,
};
