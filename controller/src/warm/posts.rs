//! Takes posts from the gateway to the source, once the poster's cache has said what their objects are.

use std::sync::Arc;
use std::time::Duration;

use http::StatusCode;
use serde_json::{Value, json};
use tailcast_gateway::{Post, Poster};
use tailcast_model::{Host, Kind, SECOND, SurrogateId, UserId};
use tailcast_report::Trial;
use tailcast_scenario::Config;
use tailcast_warm::{Posted, Unmade, Warmer, examine};
use tailcast_workload::{World, stable_hash};
use tokio::sync::{Semaphore, mpsc, oneshot};

use tokio::time::{Instant, timeout_at};

use super::WarmOptions;

/// How long the answer waits for the poster's cache, and for the copies that go at once.
const COPY_PATIENCE: Duration = Duration::from_secs(5);
const MOST_LISTS_UNDER_WAY: usize = 256;
const MOST_SKIPS_TOLD: usize = 20;

/// One list of posts.
pub struct Posts {
    pub posts: Vec<(UserId, Kind, Posted)>,
    /// It is told why each copy was not made, once none is under way.
    pub reply: oneshot::Sender<Vec<String>>,
}

struct Desk {
    options: WarmOptions,
    world: World,
    seed: u64,
    /// As [`examine`] takes them.
    portion: (Option<u64>, f64),
    by_surrogate: Vec<Option<Arc<Warmer>>>,
    places: Arc<Semaphore>,
    /// Those places bound this queue.
    source: mpsc::UnboundedSender<Posts>,
}

pub fn desk(
    options: WarmOptions,
    (config, world): (&Config, &World),
    by_surrogate: Vec<Option<Arc<Warmer>>>,
) -> (Poster, mpsc::UnboundedReceiver<Posts>) {
    let (source, posts) = mpsc::unbounded_channel();
    let seconds = config
        .prefix
        .map_or(f64::INFINITY, |prefix| prefix as f64 / SECOND as f64);
    let portion = (config.caching.slicing.bytes().map(|_| 0), seconds);
    let desk = Arc::new(Desk {
        options,
        world: world.clone(),
        seed: config.scenario.seed,
        portion,
        by_surrogate,
        places: Semaphore::new(MOST_LISTS_UNDER_WAY).into(),
        source,
    });
    (
        Box::new(move |posts| Box::pin(desk.clone().answer(posts))),
        posts,
    )
}

impl Desk {
    /// The posts are taken on a task of their own, so that they are not lost if the client leaves.
    async fn answer(self: Arc<Self>, events: Vec<Post>) -> Result<Value, (StatusCode, String)> {
        let (accepted, deadline) = (events.len(), Instant::now() + COPY_PATIENCE);
        let place = self.places.clone().try_acquire_owned().map_err(|_| {
            (
                StatusCode::SERVICE_UNAVAILABLE,
                "too many posts are under way".to_owned(),
            )
        })?;
        let taking = tokio::spawn(async move { (self.take(events, deadline).await, place).0 });
        match timeout_at(deadline + Duration::from_millis(100), taking).await {
            Ok(Ok(answer)) => answer,
            _ => Ok(json!({ "accepted": accepted, "settled": false })),
        }
    }

    async fn take(
        &self,
        events: Vec<Post>,
        deadline: Instant,
    ) -> Result<Value, (StatusCode, String)> {
        let held_out =
            |target: &str| Trial::holds_out(self.options.holdout, self.seed, stable_hash(target));
        let (mut posts, mut skipped) = (Vec::new(), Vec::new());
        for (nth, (user, path, kind)) in (1..).zip(events) {
            let target = format!("/{}", path.as_str());
            let warmer = self
                .warmer_of(user)
                .filter(|_| !self.options.dry_run && !held_out(&target));
            let examined = match warmer {
                Some(warmer) => examine(warmer, target.clone(), self.portion, &held_out).await,
                None => Ok(Posted::unasked(target.clone())),
            };
            let mut posted = match examined {
                Ok(posted) => posted,
                Err(unmade @ Unmade::NotKept(status)) => {
                    let status = if status == StatusCode::NOT_FOUND {
                        status
                    } else {
                        StatusCode::UNPROCESSABLE_ENTITY
                    };
                    return Err((status, format!("event {nth}: {target}: {unmade}")));
                }
                // The other caches can be warmed all the same.
                Err(unmade) => {
                    skipped.push(format!(
                        "{target}: the poster's cache did not tell its size: {unmade}"
                    ));
                    Posted::unasked(target)
                }
            };
            skipped.append(&mut posted.skipped);
            posts.push((user, kind, posted));
        }
        if self.options.dry_run {
            skipped.push("a dry run asks no cache, so it guesses the size of an object that no log has shown, and knows no manifest's segments".to_owned());
        }
        let (accepted, (reply, settled)) = (posts.len(), oneshot::channel());
        let stopping = |_| (StatusCode::SERVICE_UNAVAILABLE, "it is stopping".to_owned());
        self.source.send(Posts { posts, reply }).map_err(stopping)?;
        let unmade = timeout_at(deadline, settled)
            .await
            .ok()
            .and_then(Result::ok);
        let mut answer =
            json!({ "accepted": accepted, "settled": unmade.as_ref().is_some_and(Vec::is_empty) });
        for (name, mut sentences) in [("unmade", unmade.unwrap_or_default()), ("skipped", skipped)]
        {
            sentences.truncate(MOST_SKIPS_TOLD);
            if !sentences.is_empty() {
                answer[name] = sentences.into();
            }
        }
        Ok(answer)
    }

    /// That of the user's own site, or else of the closest that has one.
    fn warmer_of(&self, user: UserId) -> Option<&Warmer> {
        let network = &self.world.network;
        let own = network.groups[self.world.workload.group_of(user).index()].surrogates[0];
        let listed = (0..)
            .map(SurrogateId)
            .zip(&self.by_surrogate)
            .filter_map(|(id, warmer)| Some((id, warmer.as_deref()?)));
        listed
            .min_by_key(|&(id, _)| (id != own, network.path(own, Host::Surrogate(id)).closeness))
            .map(|(_, warmer)| warmer)
    }
}
