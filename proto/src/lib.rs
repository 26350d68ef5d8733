//! The gRPC services of tailcast, and conversions between their messages and the model's types.

#![allow(
    clippy::large_enum_variant,
    reason = "boxing `Setup` would change the released `Command`"
)]

mod convert;
mod facts;
mod link_faults;
mod video;

pub use link_faults::{faults_from_proto, faults_to_proto};

include!("generated/tailcast.v1.rs");

/// The `.proto` files, compiled, for reflection.
pub const FILE_DESCRIPTOR_SET: &[u8] = include_bytes!("generated/descriptors.bin");

/// Every process of a run must be of the same version.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
