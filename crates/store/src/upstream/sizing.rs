//! Finds the size of an answer that does not state it, as caches must know it beforehand.

use std::time::Duration;

use tokio_stream::StreamExt;
use tonic::Status;

use crate::Body;

const MOST_BYTES: usize = 4 << 20;
/// An answer that takes longer may be an endless one, whose client is waiting.
const PATIENCE: Duration = Duration::from_secs(1);

/// Reads ahead a little. Returns the whole body again, and its size if it ended meanwhile.
pub async fn read_ahead(mut body: Body) -> Result<(Body, Option<u64>), Status> {
    let mut ahead = Vec::new();
    let reading = async {
        while ahead.len() <= MOST_BYTES {
            match body.next().await.transpose()? {
                Some(piece) => ahead.extend_from_slice(&piece),
                None => return Ok(true),
            }
        }
        Ok::<_, Status>(false)
    };
    let has_ended = tokio::time::timeout(PATIENCE, reading)
        .await
        .unwrap_or(Ok(false))?;
    let (size, ahead) = (ahead.len() as u64, tokio_stream::once(Ok(ahead.into())));
    Ok(match has_ended {
        true => (Box::pin(ahead), Some(size)),
        false => (Box::pin(ahead.chain(body)), None),
    })
}
