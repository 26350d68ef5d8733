//! Puts a released operation into the words of the protocol.

use tailcast_model::{Host, Network, Workload};
use tailcast_pacer::Release;
use tailcast_proto::{Order, Visit};
use tailcast_sim::{Purpose, Via};

use crate::members::Members;

pub fn order_for(
    release: &Release,
    workload: &Workload,
    network: &Network,
    members: &Members,
) -> Order {
    let Release {
        operation,
        ticket,
        due,
        horizon,
        ..
    } = *release;
    let access = operation.access;
    // Where no pull is foreseen, an object that is absent after all comes from the origin.
    let source = operation.pulls_from.unwrap_or(Host::Origin);
    let (group, one_way) = match operation.purpose {
        Purpose::Request { group, .. } => (
            group.0,
            operation.via.one_way_from(group, workload, network),
        ),
        Purpose::Copy | Purpose::Discard => (0, 0),
    };
    Order {
        id: operation.id,
        due,
        start: operation.start,
        horizon,
        object: access.object.0,
        size: access.size,
        surrogate: match operation.via {
            Via::Peer(peer) => members.uploading_for(workload.group_of(peer.user)),
            Via::Cache | Via::Upload => Host::Surrogate(operation.surrogate).number(),
        },
        uploaded: operation.via == Via::Upload,
        peer: operation.via.peer().map(|peer| peer.user.0),
        weight: operation.weight,
        discard: operation.purpose == Purpose::Discard,
        group,
        one_way,
        visit: (operation.via == Via::Cache).then(|| Visit {
            uploaded_to_source: operation.pulls_from_upload,
            trace_time: access.time,
            cascade_began: access.cascade.began,
            cascade_latest: access.cascade.latest,
            turn: ticket.turn,
            after_all_below: ticket.after_all_below,
            after_turn: ticket.after_turn,
            source: source.number(),
            one_way_to_source: network.path(operation.surrogate, source).rtt / 2,
            one_way_to_origin: network.path(operation.surrogate, Host::Origin).rtt / 2,
        }),
    }
}
