//! Connections that are opened ahead of their transfers, on a real network.

use std::collections::{HashMap, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering};

use tailcast_model::Host;

use crate::direct::Connection;

/// For each server that has been called.
pub const SPARES_PER_SERVER: usize = 8;

static UNOPENED: AtomicU64 = AtomicU64::new(0);

/// Notes a transfer that was to find `connection` open, if it will wait for the handshake.
pub(crate) fn count_unless_open(connection: &Connection) {
    UNOPENED.fetch_add(u64::from(!connection.is_open()), Ordering::Relaxed);
}

/// How many such transfers there have been since the last call.
pub fn take_unopened() -> u64 {
    UNOPENED.swap(0, Ordering::Relaxed)
}

/// One that has carried nothing has the initial window, however soon after the last transfer it is
/// used. A kept one would depend on the pace of the replay.
#[derive(Default)]
pub(crate) struct Spares(HashMap<Host, VecDeque<Connection>>);

impl Spares {
    /// Begins to open as many as are lacking, and returns them all.
    pub fn stock(
        &mut self,
        host: Host,
        unopened: impl Fn() -> anyhow::Result<Connection>,
    ) -> anyhow::Result<&mut VecDeque<Connection>> {
        let spares = self.0.entry(host).or_default();
        while spares.len() < SPARES_PER_SERVER {
            let connection = unopened()?;
            spares.push_back(connection.clone());
            // A failure shows again in the transfer that takes it.
            tokio::spawn(async move { connection.connect().await });
        }
        Ok(spares)
    }
}
