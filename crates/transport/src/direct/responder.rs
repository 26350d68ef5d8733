//! The server's side of one call: headers, then batches of messages, then a status.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;

use h2::SendStream;
use h2::server::SendResponse;
use http::{HeaderMap, HeaderValue, Response};
use tonic::Status;

use super::framing::Batch;

pub struct Responder {
    head: SendResponse<Batch>,
    /// From when the headers have been sent.
    body: Option<SendStream<Batch>>,
}

impl Responder {
    pub fn new(head: SendResponse<Batch>) -> Self {
        Self { head, body: None }
    }

    pub fn send_head(&mut self, head: Response<()>, is_last: bool) -> Result<(), h2::Error> {
        self.body = Some(self.head.send_response(head, is_last)?);
        Ok(())
    }

    pub fn send(&mut self, batch: Batch, is_last: bool) -> Result<(), h2::Error> {
        self.body()?.send_data(batch, is_last)
    }

    pub fn send_trailers(&mut self, trailers: HeaderMap) -> Result<(), h2::Error> {
        self.body()?.send_trailers(trailers)
    }

    /// Ends the call, whether or not it has had its headers.
    pub fn finish(&mut self, ending: Result<(), Status>) -> Result<(), h2::Error> {
        let mut trailers = HeaderMap::new();
        match ending {
            Ok(()) => drop(trailers.insert(Status::GRPC_STATUS, HeaderValue::from_static("0"))),
            Err(status) if self.body.is_none() => return self.send_head(status.into_http(), true),
            // Its text is percent-encoded, so this cannot fail.
            Err(status) => drop(status.add_header(&mut trailers)),
        }
        self.send_trailers(trailers)
    }

    /// Drops `work`, and fails, as soon as the caller has gone.
    pub async fn unless_cancelled<T>(
        &mut self,
        work: impl Future<Output = T>,
    ) -> Result<T, h2::Error> {
        let mut work = pin!(work);
        poll_fn(|context| {
            if let Poll::Ready(done) = work.as_mut().poll(context) {
                return Poll::Ready(Ok(done));
            }
            let reset = match &mut self.body {
                Some(body) => body.poll_reset(context),
                None => self.head.poll_reset(context),
            };
            reset.map(|reason| Err(reason?.into()))
        })
        .await
    }

    /// Waits until the caller's window and the socket can take more.
    pub async fn room(&mut self) -> Result<(), h2::Error> {
        let body = self.body()?;
        body.reserve_capacity(1);
        while body.capacity() == 0 {
            let granted = poll_fn(|context| body.poll_capacity(context)).await;
            granted.ok_or(h2::Reason::CANCEL)??;
        }
        Ok(())
    }

    fn body(&mut self) -> Result<&mut SendStream<Batch>, h2::Error> {
        let body = self.body.as_mut();
        body.ok_or_else(|| h2::Reason::INTERNAL_ERROR.into())
    }
}
