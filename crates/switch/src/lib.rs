//! A packet switch in user space, under the kernel's TCP.
//!
//! It lives in a network namespace of its own, with one TUN device. Both ends of every connection are
//! sockets of that namespace, whose packets the device hands to the switch. The switch holds each for
//! its links' queues and its path's delay, swaps its addresses, and writes it back.

mod connections;
mod device;
mod exchange;
mod fabric;
mod namespace;
mod netlink;
mod packet;
mod plan;
mod program;
mod relay;
mod roles;
mod running;
mod stock;
mod uplink;

pub use fabric::{Links, PortLink};
pub use plan::Plan;
pub use program::main;
pub use relay::{RelayArgs, relay};
pub use running::{News, Running};
