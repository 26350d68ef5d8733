//! The origin server, which holds every object.

mod real;

use std::time::Duration;

use anyhow::Context;
use tailcast_model::{Host, ObjectId};
use tailcast_process::{self as process, Attachment, Session};
use tailcast_proto::content_server::Content;
use tailcast_proto::hello::Role;
use tailcast_proto::{FetchRequest, Servers};
use tailcast_store::ContentArgs;
use tailcast_transport::{ChunkStream, Listening, Underlay};
use tailcast_wire::{ShapedLink, check_addressee, respond_from_store};
use tonic::{Request, Response, Status};

use crate::real::RealOrigin;

/// The origin server of a tailcast run: it streams any object of the catalogue over its shaped link.
///
/// `tailcast run` starts it for you. By hand, start tailcast-controller and then one origin:
///
///   tailcast-origin --controller 127.0.0.1:7400
///
/// It learns the catalogue and its link's rate from the controller, and exits when the run ends.
#[derive(Debug, clap::Parser)]
#[command(name = "tailcast-origin", version, verbatim_doc_comment)]
pub struct Args {
    #[command(flatten)]
    pub attachment: Attachment,

    #[command(flatten)]
    listening: Listening,

    #[command(flatten)]
    content: ContentArgs,
}

/// The whole program.
pub fn main() -> std::process::ExitCode {
    let args = <Args as clap::Parser>::parse();
    tailcast_process::run_role(args.attachment.parent, run(args))
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    process::yield_to_clients();
    let store = args.content.open()?;
    let (socket, address) = args.listening.reserve(0)?;
    let role = Role::Servers(Servers {
        first_host: Host::Origin.number(),
        addresses: vec![address.clone()],
    });
    let (mut session, setup) = Session::attach(&args.attachment, role, Duration::ZERO).await?;

    let actor = setup.actors.first().context("the set-up names no server")?;
    tracing::info!(address = %socket.local_addr()?, objects = setup.catalogue.len(), "origin serving");
    let (uplink, underlay) = (ShapedLink::of(actor), Underlay::join(&setup)?);
    let (catalogue, chunk, socket) = (setup.catalogue, setup.chunk, (socket, address));
    match store {
        Some(store) => underlay.serve(
            socket,
            RealOrigin {
                store,
                chunk,
                uplink,
            },
        ),
        None => underlay.serve(
            socket,
            Origin {
                catalogue,
                chunk,
                uplink,
            },
        ),
    }
    .await?;
    session.ready().await;

    anyhow::ensure!(
        session.next_orders().await?.is_none(),
        "the origin takes no orders"
    );
    session.leave().await;
    Ok(())
}

/// Serves a trace's objects, whose bytes are synthetic.
struct Origin {
    /// Each object's size.
    catalogue: Vec<u64>,
    chunk: u32,
    uplink: ShapedLink,
}

#[tonic::async_trait]
impl Content for Origin {
    type FetchStream = ChunkStream;

    async fn fetch(&self, request: Request<FetchRequest>) -> Result<Response<ChunkStream>, Status> {
        let request = request.into_inner();
        check_addressee(&request, Host::Origin)?;
        let object = ObjectId(request.object);
        let is_segment = request
            .part
            .as_ref()
            .is_some_and(|part| !part.segments.is_empty());
        let fits = |&size: &u64| size == request.size || (is_segment && size > request.size);
        if !self.catalogue.get(object.index()).is_some_and(fits) {
            return Err(Status::not_found(
                "the catalogue has no object of that number and size",
            ));
        }
        // Only edge servers reserve bandwidth.
        respond_from_store(
            FetchRequest {
                weight: 0.0,
                ..request
            },
            &self.uplink,
            self.chunk,
            None,
        )
        .await
    }
}
