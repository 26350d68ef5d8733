//! Halves the wake-ups of a receiver that cares only when its last chunk comes.

use std::time::Duration;

use tailcast_transport::ChunkStream;
use tokio_stream::StreamExt;

/// Holds every other chunk until the next is ready, or for `longest`.
pub fn in_pairs(mut chunks: ChunkStream, longest: Duration) -> ChunkStream {
    if longest.is_zero() {
        return chunks;
    }
    Box::pin(async_stream::stream! {
        while let Some(held) = chunks.next().await {
            let next = tokio::time::timeout(longest, chunks.next()).await;
            yield held;
            match next {
                Ok(Some(next)) => yield next,
                Ok(None) => break,
                Err(_too_long) => {}
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use tailcast_proto::Chunk;
    use tokio::time::{Instant, sleep_until};
    use tonic::Status;

    use super::*;

    /// Takes the seconds at which chunks are ready, and gives those at which they are passed on.
    async fn passed_on(ready: &'static [u64], ends_in_error: bool, longest: u64) -> Vec<u64> {
        let began = Instant::now();
        let chunks = async_stream::stream! {
            for (nth, &second) in ready.iter().enumerate() {
                sleep_until(began + Duration::from_secs(second)).await;
                yield Ok(Chunk { first_byte: nth as i64, ..Chunk::default() });
            }
            if ends_in_error {
                yield Err(Status::data_loss("cut"));
            }
        };
        let mut paired = in_pairs(Box::pin(chunks), Duration::from_secs(longest));
        let mut seconds = Vec::new();
        for nth in 0..ready.len() {
            assert_eq!(paired.next().await.unwrap().unwrap().first_byte, nth as i64);
            seconds.push(began.elapsed().as_secs());
        }
        assert_eq!(
            paired.next().await.map(|end| end.is_err()),
            ends_in_error.then_some(true)
        );
        seconds
    }

    #[tokio::test(start_paused = true)]
    async fn no_chunk_is_early_lost_or_held_too_long_and_the_last_is_on_time() {
        for ends_in_error in [false, true] {
            assert_eq!(
                passed_on(&[1, 2, 3, 4], ends_in_error, 5).await,
                [2, 2, 4, 4]
            );
            assert_eq!(passed_on(&[1, 2, 3], ends_in_error, 5).await, [2, 2, 3]);
            assert_eq!(passed_on(&[1, 20, 22], ends_in_error, 5).await, [6, 22, 22]);
            assert_eq!(passed_on(&[1, 2, 3], ends_in_error, 0).await, [1, 2, 3]);
        }
    }
}
