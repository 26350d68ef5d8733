//! Requests that share a fetch, and purges that meet one.

use super::client::{answer_on, send};
use super::mock::{Gate, Mock};
use super::{Gateway, bobs_case, noise};
use crate::harness::column;

/// Each answer waits until the gate is open to its own number, counted from 1, and says that number.
fn gated() -> (Mock, Gate) {
    let gate = Gate::default();
    let held = gate.clone();
    let mock = Mock::start(move |asked, reply| {
        held.wait_for(asked.nth + 1);
        reply.whole(200, "", (asked.nth + 1).to_string());
    });
    (mock, gate)
}

/// The gateway takes connections in order, so it has then met all earlier requests.
fn catch_up(gateway: &Gateway) {
    gateway.get("/metrics").text();
}

fn purge(gateway: &Gateway, path: &str) -> bool {
    gateway
        .ask(&format!("DELETE /objects/{path}"), &[], "")
        .text()
        .contains("true")
}

#[test]
fn those_who_wait_share_the_fetch_of_a_client_who_has_hung_up() {
    let (case, (mock, gate)) = (bobs_case(), gated());
    let gateway = mock.gateway(&case, "");
    let get = || send(&gateway.address, "GET /user/bob/a", &[], "");
    let first = get();
    mock.await_untaken(1);
    let waiting = Vec::from_iter((0..50).map(|_| get()));
    drop(first);
    catch_up(&gateway);
    gate.open_to(usize::MAX);
    assert!(
        waiting
            .into_iter()
            .all(|socket| answer_on(socket).text() == "1")
    );
    assert_eq!(mock.take().len(), 1);
}

#[test]
fn no_answer_is_stored_that_was_asked_for_before_a_purge() {
    let (case, (mock, gate)) = (bobs_case(), gated());
    let gateway = mock.gateway(&case, "");
    let get = || send(&gateway.address, "GET /user/bob/a?v=1", &[], "");
    let (first, second) = (get(), (mock.await_untaken(1), get()).1);
    catch_up(&gateway);
    drop(first);
    // Each purge makes the waiter ask afresh, and the second finds that it is fetching for itself.
    purge(&gateway, "a?v=1");
    mock.await_untaken(2);
    purge(&gateway, "a?*");
    gate.open_to(2);
    assert_eq!(answer_on(second).text(), "2");
    gate.open_to(usize::MAX);
    assert_eq!([(); 2].map(|()| answer_on(get()).text()), ["3", "3"]);
}

#[test]
fn a_purge_takes_one_query_or_all_of_them_however_its_path_is_spelt() {
    let (case, (mock, gate)) = (bobs_case(), gated());
    let gateway = mock.gateway(&case, "");
    gate.open_to(usize::MAX);
    let versions = || {
        ["a", "a?v=1", "a?v=2", "ab?v=1"]
            .map(|path| gateway.get(&format!("/user/bob/{path}")).text())
            .concat()
    };
    assert_eq!(versions(), "1111");
    assert_eq!(
        (purge(&gateway, "%61?v=1"), versions().as_str()),
        (true, "1211")
    );
    assert_eq!(
        (purge(&gateway, "a?*"), versions().as_str()),
        (true, "2321")
    );
    assert!(!purge(&gateway, "b?*"));
}

#[test]
fn viewers_share_a_growing_answer_from_its_first_piece_and_it_is_kept_at_its_end() {
    let (gate, rest) = (Gate::default(), noise(1, 5 << 20));
    let (held, sent) = (gate.clone(), rest.clone());
    let mock = Mock::start(move |asked, reply| {
        reply.head(
            200,
            "Cache-Control: max-age=600 | Transfer-Encoding: chunked",
        );
        reply.write("5\r\nfirst\r\n");
        held.wait_for(1);
        reply.write([format!("{:x}\r\n", sent.len()).as_bytes(), &sent, b"\r\n"].concat());
        if asked.path != "broken" {
            reply.write("0\r\n\r\n");
        }
    });
    let case = bobs_case();
    let gateway = mock.gateway(&case, "");
    let join = |target: &str| {
        let mut answer = gateway.get(target);
        assert_eq!(answer.piece().unwrap(), b"first");
        answer
    };
    drop(join("/user/bob/segment"));
    let viewers = Vec::from_iter(
        ["bob", "sid"]
            .repeat(10)
            .iter()
            .map(|user| join(&format!("/user/{user}/segment"))),
    );
    let broken = join("/user/bob/broken");
    gate.open_to(1);
    assert!(
        viewers
            .into_iter()
            .all(|viewer| viewer.body().unwrap() == rest)
    );
    let whole = [b"first", &rest[..]].concat();
    assert!(gateway.get("/user/sid/segment").body().unwrap() == whole);
    gateway.expect("/user/sid/segment", "hit; detail=\"Sydney-1\"", &whole);
    assert_eq!(mock.take().len(), 2);

    assert!(broken.body().is_err());
    let again = gateway.get("/user/bob/broken");
    assert!(again.status == 502 || again.body().is_err());
    assert!(!mock.take().is_empty(), "a broken answer is not kept");
    gateway.stop();
    let rows = case.requests("pull");
    assert_eq!(
        column(&rows, "bytes")
            .iter()
            .filter(|&&bytes| bytes == whole.len().to_string())
            .count(),
        22
    );
}

#[test]
fn nobody_waits_for_a_url_that_is_known_to_be_personal_or_meets_an_earlier_broken_transfer() {
    let gate = Gate::default();
    let held = gate.clone();
    let mock = Mock::start(move |asked, reply| match (asked.path.as_str(), asked.nth) {
        ("poll", nth) => {
            held.wait_for(usize::from(nth == 1));
            reply.whole(200, "Cache-Control: private", "news");
        }
        (_, 0) => {
            reply.head(200, "Cache-Control: max-age=600 | Content-Length: 4");
            std::thread::sleep(std::time::Duration::from_millis(200));
        }
        _ => reply.whole(200, "Cache-Control: max-age=600", "clip"),
    });
    let case = bobs_case();
    let gateway = mock.gateway(&case, "");
    gateway.get("/user/bob/poll").text();
    let _polling = send(&gateway.address, "GET /user/bob/poll", &[], "");
    mock.await_untaken(2);
    assert_eq!(gateway.get("/user/sid/poll").text(), "news");
    gate.open_to(1);

    gateway.get("/user/bob/a").text();
    assert_eq!(gateway.get("/user/bob/a").text(), "clip");
}
