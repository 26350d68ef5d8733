//! The switch as its controller's child.

use std::process::Stdio;
use std::time::Instant;

use anyhow::Context;
use serde::{Deserialize, Serialize};
use tailcast_model::{Nanos, SwitchCounts, duration};
use tailcast_transport::Boxed;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::process::{Child, Command};
use tokio::sync::{mpsc, watch};

use crate::Plan;

/// What a switch tells of itself. Counts are from its start.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct News {
    /// The abstract Unix socket at which it hands out connections.
    pub socket: String,
    pub counts: SwitchCounts,
    /// Transfers that were to find a connection open, and waited for its handshake.
    pub unopened: u64,
}

/// One line of the switch's output.
#[derive(Serialize, Deserialize)]
pub(crate) struct Bulletin {
    #[serde(flatten)]
    pub news: News,
    /// The stalls since the last line, each with how long ago it ended and its length.
    #[serde(default)]
    pub stalls: Vec<(Nanos, Nanos)>,
}

/// The switch ends when this is dropped, or when this process does, however that ends.
pub struct Running {
    child: Child,
    news: watch::Receiver<News>,
    stalls: Option<mpsc::UnboundedReceiver<(Instant, Nanos)>>,
}

impl Running {
    /// Returns once it is ready, or with the reason why this machine can have none.
    pub fn start(plan: &Plan) -> Boxed<'_, anyhow::Result<Self>> {
        Box::pin(async {
            let mut child = Command::new(std::env::current_exe()?.with_file_name("tailcast"))
                .args(["switch", "--die-with", &std::process::id().to_string()])
                .process_group(0)
                .kill_on_drop(true)
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .stderr(Stdio::piped())
                .spawn()
                .context(
                    "cannot start the packet switch; install all five programs in one folder",
                )?;
            let pipes = child.stdin.as_mut().zip(child.stdout.take());
            let (input, output) = pipes.context("no pipes to the packet switch")?;
            let plan = postcard::to_stdvec(plan)?;
            // If it ends while reading, its own words say more than a broken pipe would.
            let _ = input
                .write_all(&[&(plan.len() as u32).to_le_bytes(), &plan[..]].concat())
                .await;

            let mut lines = BufReader::new(output).lines();
            let Some(first) = lines.next_line().await? else {
                anyhow::bail!(last_words(child).await);
            };
            let (told, news) = watch::channel(serde_json::from_str(&first)?);
            let (stalled, stalls) = mpsc::unbounded_channel();
            tokio::spawn(async move {
                while let Ok(Some(line)) = lines.next_line().await {
                    let Bulletin { news, stalls } = serde_json::from_str(&line)?;
                    for (ago, length) in stalls {
                        let _ = stalled.send((Instant::now() - duration(ago), length));
                    }
                    told.send(news)?;
                }
                anyhow::Ok(())
            });
            Ok(Self {
                child,
                news,
                stalls: Some(stalls),
            })
        })
    }

    pub fn news(&self) -> News {
        self.news.borrow().clone()
    }

    /// Its stalls as it tells of them, each with when it ended and its length. Only the first call has them.
    pub fn take_stalls(&mut self) -> Option<mpsc::UnboundedReceiver<(Instant, Nanos)>> {
        self.stalls.take()
    }

    pub fn has_ended(&self) -> bool {
        self.news.has_changed().is_err()
    }

    /// Ends it, and returns its last news.
    pub fn stop(self) -> Boxed<'static, News> {
        Box::pin(async move {
            let Self {
                child, mut news, ..
            } = self;
            last_words(child).await;
            while news.changed().await.is_ok() {}
            news.borrow().clone()
        })
    }
}

async fn last_words(mut child: Child) -> String {
    child.stdin = None;
    let ended = tokio::time::timeout(std::time::Duration::from_secs(5), child.wait_with_output());
    match ended.await {
        Ok(Ok(ended)) if ended.stderr.is_empty() => {
            format!("the packet switch ended: {}", ended.status)
        }
        Ok(Ok(ended)) => String::from_utf8_lossy(&ended.stderr)
            .trim()
            .trim_start_matches("error: ")
            .to_owned(),
        _ => "the packet switch stopped answering".to_owned(),
    }
}
