//! The gateway of `tailcast warm`, which has posts and the live page, and no objects.

use std::ops::Deref;
use std::sync::Arc;
use std::time::Instant;

use http::{Request, StatusCode};
use hyper::body::Incoming;
use serde_json::Value;
use tailcast_model::{Kind, ObjectPath, UserId};
use tailcast_transport::Boxed;

use crate::connections::{Routes, accept};
use crate::reply::{self, Refusal, Reply};
use crate::routes::allow;
use crate::{Front, Gateway, events, page};

/// A user's post or share of an object.
pub type Post = (UserId, ObjectPath, Kind);
/// Takes all of a list of posts and gives the answer, or takes none and says why.
pub type Poster =
    Box<dyn Fn(Vec<Post>) -> Boxed<'static, Result<Value, (StatusCode, String)>> + Send + Sync>;

struct Desk(Front, Poster);

impl Gateway {
    /// Takes the place of [`Gateway::run`], for as long as the runtime lasts.
    pub fn take_only_posts(self, began: Instant, poster: Poster) -> std::io::Result<()> {
        let front = Front::new(self.options, self.guard, self.board, began);
        accept(self.listener, Arc::new(Desk(front, poster)))
    }
}

impl Deref for Desk {
    type Target = Front;

    fn deref(&self) -> &Front {
        &self.0
    }
}

impl Routes for Desk {
    async fn answer(self: &Arc<Self>, request: Request<Incoming>) -> Result<Reply, Refusal> {
        let (head, body) = request.into_parts();
        self.guard.may_read(&head.headers)?;
        if head.uri.path() != "/events" {
            let page = page::at(self, head.uri.path(), &|_| Vec::new());
            let page = page.ok_or_else(|| {
                Refusal::not_found("post to /events, or open / for the live page")
            })?;
            return allow(&head.method, "GET, HEAD").map(|()| page);
        }
        allow(&head.method, "POST")?;
        self.guard.may_change(&head.headers)?;
        let parse = |(nth, event)| {
            events::parse(self, event).map_err(|refusal| events::of_event(nth, refusal))
        };
        let posts = (1..)
            .zip(events::read(body).await?)
            .map(parse)
            .collect::<Result<_, _>>()?;
        let answer = self.1(posts)
            .await
            .map_err(|(status, words)| Refusal::new(status, words))?;
        Ok(reply::json(&answer))
    }
}
