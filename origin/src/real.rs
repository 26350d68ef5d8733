//! The origin of `tailcast serve`: real bytes, from a folder or from an upstream server.

use prost::Message;
use tailcast_link::{Chunks, Span};
use tailcast_model::Host;
use tailcast_proto::content_server::Content;
use tailcast_proto::{Chunk, FetchRequest};
use tailcast_store::{Reading, Store, no_body};
use tailcast_transport::ChunkStream;
use tailcast_wire::{ShapedLink, Upload, check_addressee, respond_on_demand};
use tokio_stream::StreamExt;
use tonic::{Request, Response, Status};

pub struct RealOrigin {
    pub store: Box<dyn Store>,
    pub chunk: u32,
    pub uplink: ShapedLink,
}

#[tonic::async_trait]
impl Content for RealOrigin {
    type FetchStream = ChunkStream;

    async fn fetch(&self, request: Request<FetchRequest>) -> Result<Response<ChunkStream>, Status> {
        // Only edge servers reserve bandwidth.
        let request = FetchRequest {
            weight: 0.0,
            ..request.into_inner()
        };
        check_addressee(&request, Host::Origin)?;
        let (mut upload, _, clock) = Upload::answering(&request, &self.uplink);
        let (size, largest) = (request.size, self.chunk as usize);
        let (part, chunks) = (
            request.chunks(self.chunk),
            Chunks::of_part(size, 0..size, request.slicing(), self.chunk),
        );
        // A store reads whole chunks of the object, and the first and the last are cut to the part here.
        let (asked, before) = (request.wanted(part), chunks.index_at(request.bytes().start));
        let wanted = before + asked.start..before + asked.end;
        let (mut ends, is_open) = (
            asked.map(move |index| {
                (
                    chunks.in_object(before + index).start,
                    part.in_object(index),
                )
            }),
            request.open,
        );
        let object = request
            .real
            .ok_or_else(|| Status::not_found("this origin has only real objects"))?;
        let (head, mut body) = if request.open {
            let question = request.question.unwrap_or_default();
            let (head, body) = self.store.ask(&object, *question).await?;
            (Some(head), body)
        } else if wanted.is_empty() {
            (None, no_body())
        } else {
            (
                None,
                self.store
                    .read(Reading {
                        object,
                        size,
                        chunks,
                        wanted,
                    })
                    .await?,
            )
        };
        respond_on_demand(Box::pin(async_stream::try_stream! {
            if let Some(head) = head {
                yield Chunk { data: head.encode_to_vec().into(), ..Chunk::default() };
            }
            while let Some(mut piece) = body.next().await.transpose()? {
                let at_hand = Span { first: clock.now(), last: clock.now() };
                if let Some((offset, bytes)) = ends.next().filter(|_| !is_open) {
                    let data = piece.slice((bytes.start - offset) as usize..(bytes.end - offset) as usize);
                    yield upload.pace(at_hand, data, std::iter::empty()).await?;
                    continue;
                }
                while !piece.is_empty() {
                    let data = piece.split_to(piece.len().min(largest));
                    yield upload.pace(at_hand, data, std::iter::empty()).await?;
                }
            }
        }))
        .await
    }
}
