//! Which URL does what.

use std::sync::Arc;

use bytes::Bytes;
use http::header::ALLOW;
use http::{HeaderValue, Method, Request, StatusCode};
use hyper::body::Incoming;
use percent_encoding::percent_decode_str;
use tailcast_http::{keep_only_conditions, remove_unforwarded};
use tailcast_manifest::split_off_cmcd;
use tailcast_model::{BadPath, ObjectPath};

use crate::body::read_body;
use crate::connections::Routes;
use crate::lookup::Ask;
use crate::origin::forward;
use crate::reply::{self, Refusal, Reply};
use crate::sandbox::Sandbox;
use crate::video::read_ahead;
use crate::{Front, Shared, events, fetch, page};

/// The body of a request that goes upstream is held whole, so it is limited, and so is the number of those.
const MOST_UPLOAD_BYTES: usize = 3 << 20;
pub const MOST_UPLOADS: usize = 32;

impl Routes for Shared {
    fn answer(
        self: &Arc<Self>,
        request: Request<Incoming>,
    ) -> impl Future<Output = Result<Reply, Refusal>> + Send {
        answer(self, request)
    }
}

/// Refuses a method that is not among `methods`.
pub fn allow(method: &Method, methods: &'static str) -> Result<(), Refusal> {
    match methods.split(", ").any(|allowed| allowed == method) {
        true => Ok(()),
        false => Err(Refusal::new(
            StatusCode::METHOD_NOT_ALLOWED,
            format!("this takes only {methods}"),
        )
        .with(ALLOW, methods)),
    }
}

async fn answer(shared: &Arc<Shared>, request: Request<Incoming>) -> Result<Reply, Refusal> {
    let (mut head, body) = request.into_parts();
    shared.guard.may_read(&head.headers)?;
    let target = match head
        .uri
        .path_and_query()
        .filter(|_| shared.options.has_upstream)
    {
        Some(with_query) => with_query.as_str(),
        None => head.uri.path(),
    };
    let allow = |methods| allow(&head.method, methods);
    let unknown = || {
        Refusal::not_found(
            "ask for /user/USER/PATH or /group/GROUP/PATH, or open / for the live page",
        )
    };

    let (has_upstream, sandbox) = (
        shared.options.has_upstream,
        Sandbox::for_request(&head.headers, shared.options.has_upstream),
    );

    if let Some(path) = target.strip_prefix("/objects/") {
        allow("DELETE")?;
        shared.guard.may_change(&head.headers)?;
        let was_known = match path.strip_suffix("?*") {
            Some(path) => shared
                .catalogue()
                .purge_with_any_query(&object_path(shared, path)?),
            None => shared.catalogue().purge(&object_path(shared, path)?),
        };
        return Ok(reply::json(&serde_json::json!({ "purged": was_known })));
    }
    if let Some((kind @ ("user" | "group"), rest)) =
        target.get(1..).and_then(|rest| rest.split_once('/'))
    {
        // An echo of the request would show a page its user's credentials.
        if !has_upstream || matches!(head.method, Method::CONNECT | Method::TRACE) {
            allow(if has_upstream {
                "GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS"
            } else {
                "GET, HEAD, OPTIONS"
            })?;
        }
        let (name, path) = rest.split_once('/').ok_or_else(unknown)?;
        let name = percent_decode_str(name).decode_utf8_lossy();
        let user = if kind == "user" {
            shared.audience.user(&name)
        } else {
            shared.audience.guest(&name)
        };
        let (path, mut cmcd) = split_off_cmcd(path);
        if !shared.options.has_upstream {
            cmcd = split_off_cmcd(&format!("?{}", head.uri.query().unwrap_or_default())).1;
        }
        let (path, user) = (
            object_path(shared, &path)?,
            user.map_err(Refusal::not_found)?,
        );
        let in_header = || Some(head.headers.get("cmcd-request")?.to_str().ok()?.to_owned());
        let cmcd = cmcd.or_else(in_header).unwrap_or_default();
        if has_upstream {
            shared.guard.remove_token(&mut head.headers);
            remove_unforwarded(&mut head.headers);
        } else {
            keep_only_conditions(&mut head.headers);
        }
        let ask = Ask::new(user, path, head.headers);
        if head.method == Method::GET {
            read_ahead(shared, &ask, &cmcd);
        }
        return match head.method {
            Method::GET | Method::HEAD => fetch::answer(shared, &ask, head.method, sandbox).await,
            method if has_upstream => {
                Ok(sandbox.around(Box::pin(upload(shared, &ask, method, body)).await?))
            }
            _ => Ok(options_of_a_file()),
        };
    }
    match head.uri.path() {
        _ if sandbox == Sandbox::Nothing => Err(Refusal::not_found(
            "a name that begins with `content.` has only objects; ask for /user/USER/PATH or /group/GROUP/PATH",
        )),
        "/events" => {
            allow("POST")?;
            shared.guard.may_change(&head.headers)?;
            events::answer(shared, body).await
        }
        path => {
            let page = page::at(shared, path, &|count| shared.catalogue().sample(count))
                .ok_or_else(unknown)?;
            allow("GET, HEAD").map(|()| page)
        }
    }
}

async fn upload(
    shared: &Arc<Shared>,
    ask: &Ask,
    method: Method,
    body: Incoming,
) -> Result<Reply, Refusal> {
    let place = match hyper::body::Body::is_end_stream(&body) {
        true => None,
        false => shared.uploads.clone().acquire_owned().await.ok(),
    };
    forward(
        shared,
        ask,
        method,
        (read_body(body, MOST_UPLOAD_BYTES).await?, place),
    )
    .await
}

fn options_of_a_file() -> Reply {
    let mut reply = Reply::new(reply::body_of(Bytes::new()));
    *reply.status_mut() = StatusCode::NO_CONTENT;
    reply
        .headers_mut()
        .insert(ALLOW, HeaderValue::from_static("GET, HEAD, OPTIONS"));
    reply
}

pub fn object_path(shared: &Front, path: &str) -> Result<ObjectPath, BadPath> {
    match shared.options.has_upstream {
        true => ObjectPath::of_target(path),
        false => ObjectPath::of_file(path),
    }
}
