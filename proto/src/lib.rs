//! The gRPC services of tailcast.
