//! The live page, what it reads, and `/metrics`.

mod metrics;

use http::HeaderValue;
use http::header::CONTENT_SECURITY_POLICY;
use serde_json::json;
use tailcast_ledger::Holdout;
use tailcast_model::{UserId, nanos};

use crate::Front;
use crate::reply::{self, Reply};

/// How many users and objects the page suggests. Any other can be typed.
const SUGGESTIONS: usize = 200;
const OWN_PARTS_ONLY: &str = "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'";

/// `None` if no page is there. `sample` gives so many objects' paths.
pub fn at(front: &Front, path: &str, sample: &dyn Fn(usize) -> Vec<String>) -> Option<Reply> {
    Some(match path {
        "/" => html(),
        "/live/page.js" => script(),
        "/live/network" => network(front),
        "/live/state" => state(front, sample(SUGGESTIONS)),
        "/metrics" => metrics(front),
        _ => return None,
    })
}

fn html() -> Reply {
    let mut reply = reply::whole("text/html; charset=utf-8", include_str!("page.html"));
    reply.headers_mut().insert(
        CONTENT_SECURITY_POLICY,
        HeaderValue::from_static(OWN_PARTS_ONLY),
    );
    reply
}

fn script() -> Reply {
    reply::whole("text/javascript; charset=utf-8", include_str!("page.js"))
}

/// What does not change while it serves.
fn network(shared: &Front) -> Reply {
    let (workload, network) = (
        &shared.options.world.workload,
        &shared.options.world.network,
    );
    let sites = network.sites.iter().map(
        |site| json!({ "name": site.name, "lat": site.location.lat, "lon": site.location.lon }),
    );
    let user = |user: usize| {
        let group = &network.groups[workload.group_of(UserId(user as u32)).index()];
        json!({ "name": workload.user_names.get(user), "group": group.name })
    };
    reply::json(&json!({
        "policy": shared.options.policy,
        "example": shared.options.example,
        "sites": Vec::from_iter(sites),
        "origin": network.origin_site,
        "surrogates": network.surrogates.len(),
        "groups": Vec::from_iter(network.groups.iter().map(|group| &group.name)),
        "users": Vec::from_iter((0..workload.user_names.len().min(SUGGESTIONS)).map(user)),
        "land": include_str!("../../../crates/page/src/figures/land.txt"),
    }))
}

fn state(shared: &Front, objects: Vec<String>) -> Reply {
    let totals = shared.board.totals();
    let mut state = json!({ "totals": *totals, "cost": totals.cost(nanos(shared.began.elapsed())), "objects": objects });
    if let Some(warming) = &totals.warming {
        let rows = warming.holdout.as_ref().map(Holdout::rows);
        state["warming"] = json!({ "figures": warming, "notes": warming.notes(), "headings": Holdout::HEADINGS, "rows": rows });
    }
    reply::json(&state)
}

fn metrics(shared: &Front) -> Reply {
    let (mut text, totals) = (String::new(), shared.board.totals());
    metrics::write(
        &mut text,
        &totals,
        totals.cost(nanos(shared.began.elapsed())),
        &shared.options.world.network.sites,
    )
    .expect("a string grows");
    reply::whole("text/plain; version=0.0.4; charset=utf-8", text)
}
