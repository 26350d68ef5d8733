//! What bounds the memory of a gateway and its caches. `scripts/bench.sh` measures that memory.

use std::collections::BTreeSet;

use super::mock::Mock;
use super::{FAST_LINKS, Gateway, add_file, bobs_case};
use crate::harness::column;

#[test]
fn stalled_clients_beyond_the_buffers_get_every_byte_once_they_go_on() {
    for keys in ["", "--set cache.slice=1MB"] {
        let case = bobs_case();
        let films =
            Vec::from_iter((0..6).map(|nth| add_file(&case, &nth.to_string(), nth, 12_000_000)));
        let keys = format!(
            "--content files --set policy.name=pull --set cache.size=25MB --set serve.buffers=2MiB {FAST_LINKS} {keys}"
        );
        let gateway = Gateway::start(&case, &keys);
        let stalled = Vec::from_iter((0..6).map(|nth| {
            let mut answer = gateway.get(&format!("/user/bob/{nth}"));
            answer.take(1_000_000);
            answer
        }));
        for (answer, film) in stalled.into_iter().zip(&films) {
            assert!(answer.body().unwrap() == *film);
        }
        gateway.stop();
        assert_eq!(column(&case.requests("pull"), "bytes"), ["12000000"; 6]);
        assert_eq!(case.summary("pull")["failed"], 0);
    }
}

#[test]
fn ever_new_urls_push_out_the_oldest_and_no_two_objects_share_a_name() {
    let mock = Mock::start(|asked, reply| {
        reply.whole(
            200,
            "Cache-Control: max-age=600",
            format!("{} {}", asked.path, asked.nth),
        )
    });
    for policy in ["expected-gain", "psar", "tailgate"] {
        let case = bobs_case();
        let gateway = mock.gateway(
            &case,
            &format!("--set serve.objects=20 --set policy.name={policy}"),
        );
        let get = |name: &str| gateway.get(&format!("/user/bob/{policy}-{name}")).text();
        let (popular, rare) = (get("popular"), get("rare"));
        // Enough for the control plane to forget some.
        for batch in 0..220 {
            let post = |nth| serde_json::json!({ "user": "bob", "object": format!("{policy}-{batch}-{nth}"), "kind": "post" });
            let posts = serde_json::Value::from_iter((0..10).map(post));
            assert_eq!(
                gateway.ask("POST /events", &[], &posts.to_string()).status,
                200
            );
            assert_eq!(get("popular"), popular);
        }
        assert_ne!(get("rare"), rare);
        gateway
            .stop()
            .expect_message("more objects than serve.objects");
        let objects = case.table("out/workload/objects.csv");
        assert_eq!(BTreeSet::from_iter(column(&objects, "object")).len(), 2_203);
    }
}
