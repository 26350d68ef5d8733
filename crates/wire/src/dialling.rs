//! The connection that a transfer begins on: modelled on booked links, and real on the others.

use std::time::{Duration, Instant};

use tailcast_link::{SlowStart, handshake};
use tailcast_model::{Connections, Host, LinkKind, Nanos, nanos};
use tailcast_transport::switch::messages::{Port, Route, ViewerLink};
use tailcast_transport::{Connection, TransferError};

use crate::download::within;
use crate::{OperationClock, Retriever};

/// A real connection that a player keeps from one segment to the next.
#[derive(Clone)]
pub struct KeptConnection {
    pub(crate) host: Host,
    pub(crate) connection: Connection,
}

impl Retriever {
    pub(crate) fn links(&self) -> LinkKind {
        self.downlink.kind
    }

    /// For a transfer that reserves nothing.
    pub(crate) fn route_from(&self, sender: Port, clock: OperationClock, one_way: Nanos) -> Route {
        Route {
            sender,
            receiver: self.port,
            connections: self.connections,
            one_way,
            lane: clock.lane,
            now: clock.now(),
            share: (0, 0.0),
        }
    }

    /// For a request that is ready at `ready_at`. Also returns when, on the timeline, it leaves.
    pub(crate) async fn connect(
        &self,
        host: Host,
        (route, viewer): (Route, Option<ViewerLink>),
        ready_at: Nanos,
        (timeout, deadline): (Duration, Option<Instant>),
    ) -> Result<(Connection, Nanos), TransferError> {
        if self.links() == LinkKind::Booked {
            let asked_at = ready_at + handshake(route.connections, route.one_way);
            return Ok((self.pool.connection(host)?, asked_at));
        }
        let began = Instant::now();
        let connection = within(timeout, deadline, self.pool.dial_for(host, route, viewer)).await?;
        Ok((connection, route.now + nanos(began.elapsed())))
    }

    /// How long a request that is given to its socket now will really take to reach `host`.
    pub(crate) fn real_one_way(&self, host: Host, one_way: Nanos) -> Nanos {
        match self.links() {
            LinkKind::Booked | LinkKind::Native => self.pool.real_one_way(host),
            LinkKind::Packet => one_way,
        }
    }

    /// `None` unless the sender is to model a slow start.
    pub(crate) fn slow_start_rtt(&self, connections: Connections, one_way: Nanos) -> Option<Nanos> {
        SlowStart::of(connections, one_way)
            .filter(|_| self.links() == LinkKind::Booked)
            .map(|_| 2 * one_way)
    }
}
