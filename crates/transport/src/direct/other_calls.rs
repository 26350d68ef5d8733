//! Hands probes, health checks and reflection to tonic.

use h2::RecvStream;
use http::{Request, Response};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use tailcast_proto::content_server;
use tailcast_proto::probe_server::{self, ProbeServer};
use tokio::sync::OnceCell;
use tonic::Status;
use tonic::codegen::Service;
use tonic::service::Routes;

use super::framing::Batch;
use super::messages::next_frame;
use super::responder::Responder;
use crate::probe::Prober;
use crate::{discovery, limits};

/// Made at the first call, which most servers never get.
#[derive(Default)]
pub struct OtherCalls(OnceCell<Routes>);

impl OtherCalls {
    pub async fn answer(
        &self,
        request: Request<RecvStream>,
        responder: &mut Responder,
    ) -> anyhow::Result<()> {
        let routes = self.0.get_or_try_init(|| {
            let probe = ProbeServer::new(Prober).max_decoding_message_size(limits::REQUEST_BYTES);
            let names = &[content_server::SERVICE_NAME, probe_server::SERVICE_NAME];
            discovery::add_to(Routes::new(probe), names)
        });
        let request = request.map(|mut body| {
            StreamBody::new(async_stream::stream! {
                while let Some(frame) = next_frame(&mut body).await? {
                    yield Ok::<_, Status>(Frame::data(frame));
                }
            })
        });
        let mut routes = routes.await?.clone();
        let (head, mut body) = routes.call(request).await?.into_parts();
        let is_empty = http_body::Body::is_end_stream(&body);
        responder.send_head(Response::from_parts(head, ()), is_empty)?;
        if is_empty {
            return Ok(());
        }
        loop {
            let frame = responder.unless_cancelled(body.frame()).await?;
            let mut batch = Batch::default();
            match frame.transpose()?.map(Frame::into_data) {
                Some(Ok(data)) => batch.push(data),
                Some(Err(frame)) => {
                    return Ok(responder.send_trailers(frame.into_trailers().unwrap_or_default())?);
                }
                None => return Ok(responder.send(batch, true)?),
            }
            responder.send(batch, false)?;
            responder.room().await?;
        }
    }
}
