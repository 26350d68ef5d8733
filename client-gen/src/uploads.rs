//! Users who serve each other. The controller's tracker knows what each keeps; the bytes are made
//! again for every response, as under `cache.store = "regenerate"`.

use std::sync::{Mutex, PoisonError};

use rustc_hash::FxHashMap;
use tailcast_model::{Host, LinkKind, Outcome, Served};
use tailcast_proto::FetchRequest;
use tailcast_proto::content_server::Content;
use tailcast_transport::ChunkStream;
use tailcast_wire::{ShapedLink, respond_from_store};
use tonic::{Request, Response, Status};

pub struct Uploads {
    pub bits_per_second: u64,
    pub links: LinkKind,
    pub chunk: u32,
    /// By user, from their first upload on.
    pub uplinks: Mutex<FxHashMap<u32, ShapedLink>>,
}

#[tonic::async_trait]
impl Content for Uploads {
    type FetchStream = ChunkStream;

    async fn fetch(&self, request: Request<FetchRequest>) -> Result<Response<ChunkStream>, Status> {
        let request = request.into_inner();
        if self.bits_per_second == 0 {
            return Err(Status::not_found("users serve nobody in this run"));
        }
        let user = request
            .peer
            .ok_or_else(|| Status::invalid_argument("the request names no peer"))?;
        let uplink = {
            let mut uplinks = self.uplinks.lock().unwrap_or_else(PoisonError::into_inner);
            uplinks
                .entry(user)
                .or_insert_with(|| ShapedLink::new(self.bits_per_second).of_kind(self.links))
                .clone()
        };
        let served = Served::plainly(Outcome::Peer, Host::Origin);
        respond_from_store(
            FetchRequest {
                weight: 0.0,
                ..request
            },
            &uplink,
            self.chunk,
            Some(served.into()),
        )
        .await
    }
}
