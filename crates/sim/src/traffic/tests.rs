//! Booking lone transfers whole must change nothing that the traffic reports between two requests.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tailcast_link::{Chunks, NO_FAULTS};
use tailcast_model::{GroupId, Host, MILLISECOND, SurrogateId};

use super::shared_link::SharedLink;
use super::*;

const HOSTS: u32 = 6;

#[derive(Clone, Debug)]
struct Ask {
    after: Nanos,
    size: u64,
    surrogate: u32,
    /// `None` for a copy.
    group: Option<u32>,
    /// `None` for a hit, or to join the surrogate's latest pull.
    source: Option<u32>,
    joins: bool,
    one_ways: [Nanos; 2],
}

/// Round numbers, so that steps often fall on the same nanosecond.
fn ask() -> impl Strategy<Value = Ask> {
    let millis = |range: std::ops::Range<Nanos>| range.prop_map(|millis| millis * MILLISECOND);
    let one_way = || prop_oneof![millis(0..12), 1..12 * MILLISECOND];
    (
        prop_oneof![Just(0), millis(0..40), 0..60 * MILLISECOND],
        prop_oneof![(1..30u64).prop_map(|chunks| chunks * 1_000), 1..30_000u64],
        0..HOSTS,
        prop::option::weighted(0.8, 0..HOSTS),
        prop::option::of(0..=HOSTS),
        any::<bool>(),
        [one_way(), one_way()],
    )
        .prop_map(
            |(after, size, surrogate, group, source, joins, one_ways)| Ask {
                after,
                size,
                surrogate,
                group,
                source,
                joins,
                one_ways,
            },
        )
}

/// A chunk of 1,000 bytes takes 1 ms on most links. Returns what was reported, and the steps planned.
fn replay(asks: &[Ask], books_whole: bool) -> (Vec<Vec<String>>, u64) {
    let links = |count| {
        let rate = |at| {
            [
                8_000_000, 8_000_000, 4_000_000, 8_000_000, 16_000_000, 8_000_000, 8_000_000,
            ][at as usize]
        };
        (0..count)
            .map(|at| SharedLink::new(rate(at), &NO_FAULTS))
            .collect()
    };
    let mut traffic = Traffic {
        links: Links {
            uplinks: links(HOSTS + 1),
            peer_uplinks: Default::default(),
            peer_bandwidth: 1,
            surrogate_downlinks: links(HOSTS),
            group_downlinks: links(HOSTS),
        },
        lone: Lone::new(books_whole),
        client_connections: Connections::Warm,
        server_connections: Connections::Warm,
        tells_of_neighbours: false,
        transfers: Slab::new(),
        agenda: Agenda::new(),
        spare_queues: Vec::new(),
    };
    let (mut now, mut reported) = (0, Vec::new());
    let mut pulls: Vec<Option<(SharedArrivals, u64)>> = vec![None; HOSTS as usize];
    let mut advance = |traffic: &mut Traffic<(u64, bool)>, until| {
        let mut lines = Vec::new();
        while let Some(halt) = traffic.advance(until, &mut |progress| {
            lines.push(match progress {
                Progress::Contended(one, other) => format!("{one} met {other}"),
                Progress::SharedDownlink(one, other) => format!("{one} shared with {other}"),
                Progress::LastChunkBooked(route, at) => format!("{:?} booked {at}", route.tag),
            })
        }) {
            let Halt::Delivered(route, at) = halt else {
                panic!("nothing is cut or sliced")
            };
            let supplied_at = route.supply.complete_at();
            lines.push(format!(
                "{:?} done {at} {supplied_at} {}",
                route.tag, route.buffered_at
            ));
        }
        // Transfers that never meet may be reported in either order, if on the same nanosecond.
        lines.sort();
        reported.push(lines);
    };
    for (operation, ask) in (1..).zip(asks) {
        now += ask.after;
        advance(&mut traffic, now);
        let (id, pull) = (
            SurrogateId(ask.surrogate),
            &mut pulls[ask.surrogate as usize],
        );
        if ask.source.is_some() {
            *pull = Some((SharedArrivals::default(), ask.size));
        }
        let pull = pull.clone().filter(|_| ask.joins || ask.source.is_some());
        let size = pull.as_ref().map_or(ask.size, |(_, size)| *size);
        let route = |sender, receiver, asked_at, one_way, supply, is_pull| Route {
            operation,
            sender,
            reservation: None,
            receiver,
            asked_at,
            one_way,
            chunks: Chunks::new(size, 1_000),
            first_chunk: 0,
            buffered_at: 0,
            cut: None,
            supply,
            held: None,
            viewing: None,
            tag: (operation, is_pull),
        };
        let whole = || Supply::Whole {
            complete_at: now + Nanos::from(ask.joins) * 20 * MILLISECOND,
        };
        let [near, far] = ask.one_ways;
        if let Some(group) = ask.group {
            let supply = pull
                .clone()
                .map_or_else(whole, |(arrivals, _)| Supply::Arriving(arrivals));
            let (from, to) = (
                Sender::Server(Host::Surrogate(id)),
                Receiver::Group(GroupId(group)),
            );
            traffic.start(route(from, to, now + near, near, supply, false));
        }
        if let (Some(source), Some((arrivals, _))) = (ask.source, pull) {
            let (from, to) = (
                Sender::Server(Host::from_number(source)),
                Receiver::Surrogate(id, arrivals),
            );
            traffic.start(route(from, to, now + near + far, far, whole(), true));
        }
    }
    advance(&mut traffic, Nanos::MAX);
    (reported, traffic.agenda.planned_so_far())
}

#[test]
fn a_lone_miss_takes_the_same_few_steps_whatever_its_size() {
    let steps = |size| {
        let one_ways = [MILLISECOND, 30 * MILLISECOND];
        let miss = Ask {
            after: 0,
            size,
            surrogate: 0,
            group: Some(0),
            source: Some(0),
            joins: false,
            one_ways,
        };
        replay(&[miss], true).1
    };
    assert!(steps(100_000) < 12);
    assert_eq!(steps(100_000), steps(10_000_000));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 5_000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn booking_whole_reports_what_stepping_does(asks in prop::collection::vec(ask(), 1..8)) {
        prop_assert_eq!(replay(&asks, true).0, replay(&asks, false).0);
    }
}
