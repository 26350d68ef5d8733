//! The most that a caller may ask of a server.

use tailcast_proto::FetchRequest;
use tailcast_proto::content_server::Content;
use tonic::{Request, Response, Status};

use crate::ChunkStream;

/// Bytes in a message to any service but Control and Content. Real ones take a few hundred.
pub const REQUEST_BYTES: usize = 64 << 10;
/// Bytes in a message to Content, which may have the plan of each of an object's slices.
pub(crate) const FETCH_BYTES: usize = 4 << 20;
/// Bytes in a message to Control. Results come in batches far below this.
pub const REPORT_BYTES: usize = 4 << 20;
/// Bytes in a message from another server.
pub const ANSWER_BYTES: usize = 4 << 20;
/// Bytes in the headers of a call or its answer.
pub const HEADER_BYTES: u32 = 16 << 10;
/// Calls at once on one connection: twice the pacer's window, so that no operation waits here.
pub const STREAMS: u32 = 1 << 17;
/// Calls on one connection that are cancelled before the server has begun them. A caller may
/// cancel all that it has under way.
pub(crate) const CANCELS: usize = STREAMS as usize;
/// 1 TiB, the largest that a scenario may have.
pub const OBJECT_BYTES: u64 = 1 << 40;

/// Refuses a size that no object can have, before a cache or a link makes room for it.
pub(crate) struct SizeChecked<C>(pub C);

#[tonic::async_trait]
impl<C: Content> Content for SizeChecked<C> {
    type FetchStream = ChunkStream;

    async fn fetch(
        &self,
        request: Request<FetchRequest>,
    ) -> Result<Response<Self::FetchStream>, Status> {
        let &FetchRequest { size, open, .. } = request.get_ref();
        if size > OBJECT_BYTES || size == 0 && !open {
            return Err(Status::invalid_argument(
                "an object has at least one byte, and at most 1 TiB",
            ));
        }
        if let Some(part) = &request.get_ref().part
            && (part.offset >= size
                || part.bytes().end > size
                || part.slicing().count(size) > 1 << 32)
        {
            return Err(Status::invalid_argument(
                "a part lies within its object, which has at most 2^32 slices",
            ));
        }
        let response = self.0.fetch(request).await?;
        Ok(response.map(|chunks| Box::pin(chunks) as ChunkStream))
    }
}
