use std::path::Path;

use tailcast_scenario::Scenario;
use tailcast_workload::{load, rank};

#[test]
#[ignore = "needs ../shared"]
fn real_cascades_load_and_rank_as_igraph_does() {
    let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data/pheme");
    let mut scenario = Scenario::default();
    scenario.workload.requests = Some(directory.join("requests.csv.gz"));
    scenario.workload.follows = Some(directory.join("follows.csv.gz"));
    scenario.workload.users = Some(directory.join("users.csv.gz"));
    let world = load(&scenario).unwrap();
    let workload = &world.workload;
    assert_eq!(workload.requests.len(), 50_605);
    assert_eq!(workload.objects.len(), 330);
    // One of the rows is a self-loop.
    assert_eq!(workload.graph.edge_count(), 94_353 - 1);
    // 12,216 users have no zone, one has CST and one IST.
    assert_eq!(workload.placement.given, 42_266 - 12_216 - 2);
    assert!(!world.notes.iter().any(|note| note.contains("converge")));

    assert_eq!(rank(&workload.graph).authority, workload.authority);
    let mut users: Vec<_> = workload.authority.iter().enumerate().collect();
    users.sort_by(|a, b| b.1.total_cmp(a.1));
    let top = users[..3]
        .iter()
        .map(|(user, score)| format!("{} {score:.4}", workload.user_names.get(*user)));
    assert_eq!(
        top.collect::<Vec<_>>(),
        ["u6021 0.9358", "u44235 0.3105", "u34822 0.1405"]
    );
}
