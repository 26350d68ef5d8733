use bytes::Bytes;
use h2::RecvStream;
use prost::Message;
use tonic::Status;

use super::framing::Deframer;
use super::lost;

/// The messages of one direction of a call.
pub struct Messages {
    pub body: RecvStream,
    deframer: Deframer,
}

impl Messages {
    pub fn new(body: RecvStream, limit: usize) -> Self {
        Self {
            body,
            deframer: Deframer::new(limit),
        }
    }

    pub async fn next<M: Message + Default>(&mut self) -> Result<Option<M>, Status> {
        loop {
            if let Some(message) = self.deframer.next()? {
                return Ok(Some(message));
            }
            match next_frame(&mut self.body).await? {
                Some(frame) => self.deframer.feed(frame),
                None if self.deframer.is_within_message() => {
                    return Err(Status::internal("the stream ended within a message"));
                }
                None => return Ok(None),
            }
        }
    }
}

pub async fn next_frame(body: &mut RecvStream) -> Result<Option<Bytes>, Status> {
    let frame = body.data().await.transpose().map_err(lost)?;
    let length = frame.as_ref().map_or(0, Bytes::len);
    body.flow_control().release_capacity(length).map_err(lost)?;
    Ok(frame)
}
