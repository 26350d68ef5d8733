//! Measures the real path between two machines.

use std::pin::Pin;
use std::time::{Duration, Instant};

use anyhow::Context;
use tailcast_link::MAX_CHUNK;
use tailcast_model::{ObjectId, nanos};
use tailcast_proto::probe_client::ProbeClient;
use tailcast_proto::probe_server::Probe;
use tailcast_proto::{Burst, BurstRequest, PathMeasured};
use tokio_stream::Stream;
use tonic::{Request, Response, Status};

use crate::{payload, sockets};

const PINGS: usize = 9;
/// 32 MiB, which is also the most that a server gives to one call.
const BURST_CHUNKS: u32 = 256;
const BURST_TIME: Duration = Duration::from_millis(1_500);
/// Slow start takes a dozen round trips to reach a fast link's rate, so a long path gets longer.
const BURST_ROUNDS: u32 = 30;
const LONGEST_BURST: Duration = Duration::from_secs(8);
const PATIENCE: Duration = Duration::from_secs(20);

pub struct Prober;

#[tonic::async_trait]
impl Probe for Prober {
    type SendStream = Pin<Box<dyn Stream<Item = Result<Burst, Status>> + Send>>;

    async fn send(
        &self,
        request: Request<BurstRequest>,
    ) -> Result<Response<Self::SendStream>, Status> {
        let data = payload::make(ObjectId(0), 0..MAX_CHUNK.into());
        let chunks = request.into_inner().chunks.min(BURST_CHUNKS) as usize;
        let burst = std::iter::repeat_n(Ok(Burst { data }), chunks);
        Ok(Response::new(Box::pin(tokio_stream::iter(burst))))
    }
}

/// The round trip to the server at `address`, and the rate from there to here.
pub async fn measure(address: &str) -> anyhow::Result<PathMeasured> {
    let measuring = async {
        let mut client = ProbeClient::new(sockets::connect(&sockets::endpoint(address)?).await?);
        let mut rtt = Duration::MAX;
        for _ in 0..PINGS {
            let sent = Instant::now();
            client.send(BurstRequest { chunks: 0 }).await?;
            rtt = rtt.min(sent.elapsed());
        }

        let mut burst = client
            .send(BurstRequest {
                chunks: BURST_CHUNKS,
            })
            .await?
            .into_inner();
        let (began, mut arrivals) = (Instant::now(), vec![Duration::ZERO]);
        let length = (rtt * BURST_ROUNDS).clamp(BURST_TIME, LONGEST_BURST);
        while began.elapsed() < length && burst.message().await?.is_some() {
            arrivals.push(began.elapsed());
        }
        anyhow::Ok(PathMeasured {
            rtt: nanos(rtt),
            bits_per_second: late_rate(&arrivals),
            failure: String::new(),
        })
    };
    tokio::time::timeout(PATIENCE, measuring)
        .await
        .with_context(|| format!("no answer in {PATIENCE:?}"))?
}

/// Over the later half of the chunks, which leaves out TCP's slow start.
fn late_rate(arrivals: &[Duration]) -> u64 {
    let late = &arrivals[(arrivals.len() - 1) / 2..];
    let bits = (late.len() - 1) as f64 * f64::from(MAX_CHUNK) * 8.0;
    (bits / (late[late.len() - 1] - late[0]).as_secs_f64()) as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_start_does_not_lower_the_rate() {
        let arrivals = [0, 5_000, 7_000, 8_000, 9_000].map(Duration::from_millis);
        assert_eq!(late_rate(&arrivals), u64::from(MAX_CHUNK) * 8);
        assert_eq!(late_rate(&arrivals[..1]), 0);
    }
}
