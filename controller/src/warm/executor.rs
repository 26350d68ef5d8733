//! Carries out copies on the user's own caches.

use std::sync::Arc;
use std::time::Duration;

use tailcast_control::Order;
use tailcast_warm::{Unmade, Warmer};
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::logs::Logs;
use crate::runner::{Carrier, Runner};

/// Each waits two seconds at most for its cache, and more than this many would only be dropped then.
const MOST_UNDER_WAY: usize = 16_384;
/// At the end: for the copies under way, and again for the logs' last lines.
const LAST_PATIENCE: Duration = Duration::from_secs(3);

/// A copy that has ended.
pub struct Ended {
    pub order: Order,
    pub target: String,
    /// The object's, if the cache has told it.
    pub size: Option<u64>,
    /// The slices that the cache has taken, each with whether it had that already, if it says.
    pub filled: Vec<(u32, Option<bool>)>,
    /// Why it has not taken the rest.
    pub unmade: Option<Unmade>,
}

pub struct Warmers {
    by_surrogate: Vec<Option<Arc<Warmer>>>,
    is_dry_run: bool,
    under_way: JoinSet<Ended>,
    unsent: Vec<Ended>,
}

impl Warmers {
    pub fn new(by_surrogate: Vec<Option<Arc<Warmer>>>, is_dry_run: bool) -> Self {
        Self {
            by_surrogate,
            is_dry_run,
            under_way: JoinSet::new(),
            unsent: Vec::new(),
        }
    }

    /// Asks for one slice after another. Each is given with its offset, where the cache keeps slices.
    pub fn send(&mut self, order: Order, target: &str, slices: Vec<(u32, Option<u64>)>) {
        let mut ended = Ended {
            order,
            target: target.to_owned(),
            size: None,
            filled: Vec::new(),
            unmade: None,
        };
        match self.by_surrogate[order.surrogate.index()].clone() {
            Some(_) if self.is_dry_run => ended
                .filled
                .extend(slices.iter().map(|&(index, _)| (index, None))),
            Some(warmer) if self.under_way.len() < MOST_UNDER_WAY => {
                self.under_way.spawn(async move {
                    for (index, offset) in slices {
                        match warmer.fill(&ended.target, offset).await {
                            Ok(mut filled) => {
                                filled.pulled().await;
                                ended.size = ended.size.or(filled.size);
                                ended.filled.push((index, filled.was_held));
                            }
                            Err(unmade) => {
                                return Ended {
                                    unmade: Some(unmade),
                                    ..ended
                                };
                            }
                        }
                    }
                    ended
                });
                return;
            }
            _ => ended.unmade = Some(Unmade::Dropped),
        }
        self.unsent.push(ended);
    }
}

impl<'a> Carrier<'a, Logs<'a>> for Warmers {
    type News = Ended;

    async fn next_news(&mut self) -> Ended {
        match self.under_way.join_next().await {
            Some(ended) => ended.expect("a copy is never cancelled, and does not panic"),
            None => std::future::pending().await,
        }
    }

    fn hear(runner: &mut Runner<'a, Logs<'a>, Self>, ended: Ended) {
        runner.source.end_copy(ended, &mut runner.run);
    }

    fn flush(runner: &mut Runner<'a, Logs<'a>, Self>) -> bool {
        let unsent = std::mem::take(&mut runner.run.executor.unsent);
        let has_any = !unsent.is_empty();
        unsent
            .into_iter()
            .for_each(|ended| Self::hear(runner, ended));
        has_any
    }

    async fn wind_down(runner: &mut Runner<'a, Logs<'a>, Self>) {
        let copies = async {
            while let Some(Ok(ended)) = runner.run.executor.under_way.join_next().await {
                Self::hear(runner, ended);
            }
        };
        let _ = timeout(LAST_PATIENCE, copies).await;
        let _ = timeout(
            LAST_PATIENCE,
            runner.source.read_to_the_end(&mut runner.run),
        )
        .await;
        runner.source.sum_up(&mut runner.run);
    }
}
