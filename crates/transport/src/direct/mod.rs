//! `Content.Fetch` as gRPC straight on HTTP/2, for tailcast's own transfers and anyone else's.
//!
//! tonic copies every message once to send it and once to receive it, through buffers that are
//! cold in each of hundreds of processes. Here a chunk goes from its store to the socket, and is
//! checked where the socket left it.

mod client;
mod coalesced;
mod connection;
mod framing;
pub(crate) mod grpc_rules;
mod liveness;
mod messages;
mod other_calls;
mod rationed;
mod responder;
mod server;
mod socket;

pub use client::{Connection, Reply};
pub(crate) use server::Server;
pub(crate) use socket::{prepare_listener, socket_for};

const FETCH_PATH: &str = "/tailcast.v1.Content/Fetch";
const CONTENT_TYPE: http::HeaderValue = http::HeaderValue::from_static("application/grpc");

/// A broken stream or connection.
fn lost(error: impl std::fmt::Display) -> tonic::Status {
    tonic::Status::unavailable(error.to_string())
}
