//! What tonic alone can time: 128 KiB objects at 100 Mbit/s from many server processes, with no
//! cache, link, controller or log. It shares tailcast's chunks, HTTP/2 settings, timer and checks.

use std::process::{ExitCode, Stdio};
use std::time::{Duration, Instant};

use anyhow::Context;
use clap::Parser;
use tailcast_model::{ObjectId, mix};
use tailcast_process::{self as process, Parent};
use tailcast_proto::content_client::ContentClient;
use tailcast_proto::content_server::{Content, ContentServer};
use tailcast_proto::{Chunk, FetchRequest};
use tailcast_transport::{self as transport, ChunkStream, payload};
use tailcast_wire::PreciseTimer;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};
use tokio::task::JoinSet;
use tonic::transport::Channel;
use tonic::{Request, Response, Status};

const CHUNK: u64 = 64 << 10;
const CHUNK_TIME: Duration = Duration::from_nanos(CHUNK * 80);
const ROUND_TRIP: Duration = Duration::from_micros(500);
/// tokio's timer wakes up to this much late.
const LEAD: Duration = Duration::from_millis(1);

/// For each line `RATE SECONDS` on standard input, prints every transfer's overhead in milliseconds.
#[derive(Parser)]
struct Args {
    /// Server processes to start; with none, be one
    #[arg(long, default_value_t = 0)]
    servers: usize,

    #[command(flatten)]
    parent: Parent,
}

fn main() -> ExitCode {
    let args = Args::parse();
    match args.servers {
        0 => process::run_role(args.parent, serve()),
        servers => process::run_role(args.parent, load(servers)),
    }
}

struct Server;

#[tonic::async_trait]
impl Content for Server {
    type FetchStream = ChunkStream;

    async fn fetch(&self, request: Request<FetchRequest>) -> Result<Response<ChunkStream>, Status> {
        let object = ObjectId(request.into_inner().object);
        let chunk = move |nth| Chunk {
            data: payload::make(object, nth * CHUNK..(nth + 1) * CHUNK),
            ..Chunk::default()
        };
        Ok(Response::new(Box::pin(async_stream::stream! {
            yield Ok(chunk(0));
            tokio::time::sleep(CHUNK_TIME - LEAD).await;
            yield Ok(chunk(1));
        })))
    }
}

async fn serve() -> anyhow::Result<()> {
    process::yield_to_clients();
    let (incoming, address) = transport::listen("127.0.0.1:0".parse()?)?;
    println!("{address}");
    let server = transport::server();
    Ok(server
        .serve_with_incoming(ContentServer::new(Server), incoming)
        .await?)
}

async fn start_server() -> anyhow::Result<(Child, Channel)> {
    let mut child = Command::new(std::env::current_exe()?)
        .arg(format!("--die-with={}", std::process::id()))
        .stdout(Stdio::piped())
        .kill_on_drop(true)
        .spawn()?;
    let output = BufReader::new(child.stdout.take().context("no pipe")?);
    let address = output.lines().next_line().await?.context("a server died")?;
    Ok((child, transport::endpoint(&address)?.connect().await?))
}

async fn load(count: usize) -> anyhow::Result<()> {
    let mut servers = Vec::new();
    for _ in 0..count {
        servers.push(start_server().await?);
    }
    let timer = PreciseTimer::start()?;
    for line in std::io::stdin().lines() {
        let line = line?;
        let (rate, seconds) = line.split_once(' ').context("give RATE SECONDS")?;
        let (rate, seconds): (f64, f64) = (rate.parse()?, seconds.parse()?);
        let (began, mut transfers) = (Instant::now(), JoinSet::new());
        for nth in 0..(rate * seconds) as u32 {
            let due = began + Duration::from_secs_f64(f64::from(nth) / rate);
            tokio::time::sleep_until(due.into()).await;
            let (_, server) = &servers[mix(nth.into()) as usize % count];
            transfers.spawn(overhead_of(server.clone(), ObjectId(nth), timer.clone()));
        }
        let mut millis = String::new();
        for overhead in transfers.join_all().await {
            millis += &format!("{:.3} ", overhead?.as_secs_f64() * 1e3);
        }
        println!("{millis}");
    }
    Ok(())
}

async fn overhead_of(
    server: Channel,
    object: ObjectId,
    timer: PreciseTimer,
) -> anyhow::Result<Duration> {
    let ideal_end = Instant::now() + ROUND_TRIP + 2 * CHUNK_TIME;
    let request = FetchRequest {
        object: object.0,
        ..FetchRequest::default()
    };
    let mut chunks = ContentClient::new(server)
        .fetch(request)
        .await?
        .into_inner();
    let mut received = 0;
    while let Some(chunk) = chunks.message().await? {
        let expected = payload::make(object, received..received + CHUNK);
        anyhow::ensure!(chunk.data == expected, "a wrong byte");
        received += CHUNK;
    }
    anyhow::ensure!(received == 2 * CHUNK, "a wrong length");
    timer.sleep_until(ideal_end).await;
    Ok(ideal_end.elapsed())
}
