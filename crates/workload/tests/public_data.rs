//! Public data sets, unedited, under the settings that the docs give for them.

use std::path::Path;
use std::sync::Arc;

use tailcast_model::{Kind, Workload};
use tailcast_scenario::{Source, resolve};
use tailcast_workload::load;

const DOCS: &str = include_str!("../../../docs/inputs.md");

/// Runs the example that names `file`, as if it lay in `folder`.
fn documented(folder: &str, file: &str) -> Arc<Workload> {
    let data = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data");
    let examples = DOCS
        .split("```toml\n")
        .skip(1)
        .filter_map(|rest| rest.split("```").next());
    let mut text = examples
        .into_iter()
        .find(|text| text.contains(file))
        .unwrap()
        .to_owned();
    for key in ["requests", "follows", "users"] {
        let start = format!("{key} = \"");
        text = text.replace(&start, &format!("{start}{}/", data.join(folder).display()));
    }
    let runs = resolve(
        Source::BuiltIn {
            name: file,
            text: &text,
        },
        &[],
        &[],
    )
    .unwrap();
    load(&runs[0].scenario).unwrap().workload
}

#[test]
#[ignore = "needs ../shared"]
fn tables_of_twitter_cascades() {
    let workload = documented("pheme", "requests.csv.gz");
    // Some users appear only in the graph.
    assert_eq!(
        (workload.requests.len(), workload.user_names.len()),
        (50_605, 53_614)
    );
}

#[test]
#[ignore = "needs ../shared"]
fn stack_exchange_cascades_and_their_graph() {
    let workload = documented("stackexchange-android", "cascades.txt");
    let posts = workload
        .requests
        .iter()
        .filter(|request| request.kind == Some(Kind::Post));
    assert_eq!((workload.objects.len(), posts.count()), (679, 679));
    assert_eq!(workload.requests.len(), 28_343 + 679);
    assert_eq!(workload.graph.edge_count(), 48_573);
}

#[test]
#[ignore = "needs ../shared"]
fn a_campus_trace_with_no_header_users_or_graph() {
    let workload = documented("youtube", "youtube.parsed");
    assert_eq!(workload.requests.len(), 5_771);
    assert_eq!(
        (workload.user_names.len(), workload.objects.len()),
        (598, 4_513)
    );
    assert_eq!(workload.requests[0].time, 1_181_102_401_229_952_000);
}
