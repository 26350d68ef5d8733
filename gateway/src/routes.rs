//! Which URL does what.

use std::sync::Arc;

use http::header::ALLOW;
use http::{Method, Request, StatusCode};
use hyper::body::Incoming;
use percent_encoding::percent_decode_str;
use tailcast_manifest::split_off_cmcd;
use tailcast_model::{BadPath, ObjectPath};

use crate::reply::{self, Refusal, Reply};
use crate::video::read_ahead;
use crate::{Shared, events, fetch, page};

pub async fn answer(shared: &Arc<Shared>, request: Request<Incoming>) -> Result<Reply, Refusal> {
    let (head, body) = request.into_parts();
    shared.guard.may_read(&head.headers)?;
    let target = match head
        .uri
        .path_and_query()
        .filter(|_| shared.options.has_upstream)
    {
        Some(with_query) => with_query.as_str(),
        None => head.uri.path(),
    };
    let allow =
        |methods: &'static str| match methods.split(", ").any(|method| method == head.method) {
            true => Ok(()),
            false => Err(Refusal::new(
                StatusCode::METHOD_NOT_ALLOWED,
                format!("this takes only {methods}"),
            )
            .with(ALLOW, methods)),
        };
    let unknown = || {
        Refusal::not_found(
            "ask for /user/USER/PATH or /group/GROUP/PATH, or open / for the live page",
        )
    };

    if let Some(path) = target.strip_prefix("/objects/") {
        allow("DELETE")?;
        shared.guard.may_change(&head.headers)?;
        let was_known = shared.catalogue.purge(&object_path(shared, path)?, None);
        return Ok(reply::json(&serde_json::json!({ "purged": was_known })));
    }
    if let Some((kind @ ("user" | "group"), rest)) =
        target.get(1..).and_then(|rest| rest.split_once('/'))
    {
        allow("GET, HEAD")?;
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
        if head.method == Method::GET {
            let in_header = head
                .headers
                .get("cmcd-request")
                .and_then(|value| value.to_str().ok());
            read_ahead(
                shared,
                user,
                &path,
                cmcd.as_deref().or(in_header).unwrap_or_default(),
            );
        }
        return fetch::answer(
            shared,
            user,
            &path,
            &head.headers,
            head.method == Method::HEAD,
        )
        .await;
    }
    let page = match head.uri.path() {
        "/events" => {
            allow("POST")?;
            shared.guard.may_change(&head.headers)?;
            return events::answer(shared, body).await;
        }
        "/" => page::html,
        "/live/page.js" => page::script,
        "/live/network" => page::network,
        "/live/state" => page::state,
        "/metrics" => page::metrics,
        _ => return Err(unknown()),
    };
    allow("GET, HEAD").map(|()| page(shared))
}

pub fn object_path(shared: &Shared, path: &str) -> Result<ObjectPath, BadPath> {
    match shared.options.has_upstream {
        true => ObjectPath::of_url(path),
        false => ObjectPath::of_file(path),
    }
}
