//! Asks the origin of `tailcast serve` what is at a path.

use std::time::Duration;

use bytes::Bytes;
use prost::Message;
use tailcast_model::{Host, Nanos, ObjectPath};
use tailcast_proto::{FetchRequest, Head, Question, RealObject, Timing};
use tailcast_transport::switch::messages::Port;
use tailcast_transport::{Reply, TransferError};

use crate::download::within;
use crate::intake::Intake;
use crate::{LINK_MEMORY, OperationClock, Retriever};

/// The body of an answer that no cache may keep, on its way from the origin to a group.
pub struct Passing {
    reply: Reply,
    intake: Intake,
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
        let object = RealObject {
            path: path.as_str().to_owned(),
            ..RealObject::default()
        };
        self.ask(object, Question::default(), clock, one_way, timeout)
            .await
    }

    /// As [`Retriever::open`], for any HTTP request.
    pub async fn ask(
        &self,
        object: RealObject,
        question: Question,
        clock: OperationClock,
        one_way: Nanos,
        timeout: Duration,
    ) -> Result<(Head, Passing), TransferError> {
        let now = clock.now();
        let (origin, asked_at) = self
            .connect(
                Host::Origin,
                (self.route_from(Port::Server(0), clock, one_way), None),
                now,
                (timeout, None),
            )
            .await?;
        let request = FetchRequest {
            open: true,
            real: Some(object),
            question: Some(Box::new(question)),
            to: Some(Host::Origin.number()),
            timing: Some(Timing {
                start: now,
                clock: clock.now() + self.real_one_way(Host::Origin, one_way),
                arrival: asked_at + one_way,
                slow_start_rtt: self.slow_start_rtt(self.connections, one_way),
                horizon: now - LINK_MEMORY,
                ..Timing::default()
            }),
            ..FetchRequest::default()
        };
        let mut reply = within(timeout, None, origin.fetch(request)).await?;
        let first = within(timeout, None, reply.message()).await?;
        let head = first
            .and_then(|chunk| Head::decode(chunk.data).ok())
            .ok_or(TransferError::WrongLength)?;
        let intake = Intake::new(&self.downlink, clock, one_way, now - LINK_MEMORY, now);
        Ok((
            head,
            Passing {
                reply,
                intake,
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
        let span = self.intake.land(&chunk).await;
        Ok(Some((chunk.data, span.last)))
    }
}
