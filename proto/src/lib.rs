//! The gRPC services of tailcast, and conversions between their messages and the model's types.

mod convert;

tonic::include_proto!("tailcast.v1");

/// The `.proto` files, compiled, for reflection.
pub const FILE_DESCRIPTOR_SET: &[u8] = tonic::include_file_descriptor_set!("descriptors");

/// Every process of a run must be of the same version.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
