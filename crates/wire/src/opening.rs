//! Asks the origin of `tailcast serve` what is at a path.

use std::time::Duration;

use bytes::Bytes;
use prost::Message;
use tailcast_link::Span;
use tailcast_model::{Host, Nanos, ObjectPath};
use tailcast_proto::{FetchRequest, Head, RealObject, Timing};
use tailcast_transport::{Reply, TransferError};

use crate::download::within;
use crate::shaped::ShapedFlow;
use crate::{LINK_MEMORY, OperationClock, Retriever};

/// The body of an answer that no cache may keep, on its way from the origin to a group.
pub struct Passing {
    reply: Reply,
    flow: ShapedFlow,
    one_way: Nanos,
    timeout: Duration,
}

impl Retriever {
    /// `one_way` is the delay from here to the origin, which holds back the body and not the head.
    pub async fn open(
        &self,
        path: &ObjectPath,
        clock: OperationClock,
        one_way: Nanos,
        timeout: Duration,
    ) -> Result<(Head, Passing), TransferError> {
        let now = clock.now();
        let request = FetchRequest {
            open: true,
            real: Some(RealObject {
                path: path.as_str().to_owned(),
                version: String::new(),
            }),
            to: Some(Host::Origin.number()),
            timing: Some(Timing {
                start: now,
                clock: now + self.pool.real_one_way(Host::Origin),
                arrival: now + one_way,
                horizon: now - LINK_MEMORY,
                ..Timing::default()
            }),
            ..FetchRequest::default()
        };
        let origin = self.pool.connection(Host::Origin)?;
        let mut reply = within(timeout, None, origin.fetch(request)).await?;
        let first = within(timeout, None, reply.message()).await?;
        let head = first
            .and_then(|chunk| Head::decode(chunk.data).ok())
            .ok_or(TransferError::WrongLength)?;
        let flow = self.downlink.join(clock, now, now - LINK_MEMORY);
        Ok((
            head,
            Passing {
                reply,
                flow,
                one_way,
                timeout,
            },
        ))
    }
}

impl Passing {
    /// The next chunk, with when its last byte arrives.
    pub async fn next(&mut self) -> Result<Option<(Bytes, Nanos)>, TransferError> {
        let Some(chunk) = within(self.timeout, None, self.reply.message()).await? else {
            return Ok(None);
        };
        let landing = Span {
            first: chunk.first_byte,
            last: chunk.last_byte,
        }
        .delayed(self.one_way);
        let span = self.flow.cross(landing, chunk.data.len() as u32).await;
        Ok(Some((chunk.data, span.last)))
    }
}
