use tokio::io::{AsyncBufReadExt, AsyncRead, BufReader, Split};

/// Lines that need not be UTF-8, as a login script's or a broken-off message's may not.
pub struct TextLines<R>(Split<BufReader<R>>);

impl<R: AsyncRead + Unpin> TextLines<R> {
    pub fn new(reader: R) -> Self {
        Self(BufReader::new(reader).split(b'\n'))
    }

    /// Safe to cancel.
    pub async fn next(&mut self) -> Option<String> {
        let line = self.0.next_segment().await.ok()??;
        Some(String::from_utf8_lossy(&line).trim_end().to_owned())
    }
}
