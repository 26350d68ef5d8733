//! Puts a released operation into the words of the protocol.

use tailcast_model::{Host, Nanos, Network, Workload};
use tailcast_pacer::Release;
use tailcast_proto::{Order, Source, Visit};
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
        alone,
        ..
    } = *release;
    let access = operation.access;
    let surrogate = Host::Surrogate(operation.surrogate);
    let upload = operation.upload.map(Host::Surrogate);
    // The last is the object's home, which is asked even if it is dead.
    let living = || {
        let home = operation.sources.last();
        operation
            .sources
            .iter()
            .filter(move |&host| Some(host) == home || !members.is_dead(*host))
            .copied()
    };
    let source_at = |host: Host, rtt: Nanos| Source {
        host: host.number(),
        one_way: rtt / 2,
        uploaded: upload == Some(host),
    };
    let mut to_pull_from =
        living().map(|host| source_at(host, network.path(operation.surrogate, host).rtt));
    let source = to_pull_from.next().unwrap_or_default();
    let (group, one_way, fallbacks) = match operation.purpose {
        Purpose::Request { group, .. } => (
            group.0,
            operation.one_way_from(group, workload, network),
            living()
                .map(|host| source_at(host, network.rtt_to(group, host)))
                .collect(),
        ),
        _ => (0, 0, Vec::new()),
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
            Via::Cache | Via::Upload | Via::Nowhere => surrogate.number(),
        },
        uploaded: operation.via == Via::Upload,
        peer: operation.via.peer().map(|peer| peer.user.0),
        weight: operation.weight,
        alone_on_uplinks: alone.on_uplinks,
        alone_on_downlinks: alone.on_downlinks,
        discard: operation.purpose == Purpose::Discard,
        group,
        one_way,
        fallbacks,
        bypass: operation.via.peer().is_none() && members.is_dead(surrogate),
        visit: (operation.via == Via::Cache).then(|| Visit {
            uploaded_to_source: source.uploaded,
            trace_time: access.time,
            cascade_began: access.cascade.began,
            cascade_latest: access.cascade.latest,
            turn: ticket.turn,
            after_all_below: ticket.after_all_below,
            after_turn: ticket.after_turn,
            source: source.host,
            one_way_to_source: source.one_way,
            fallbacks: to_pull_from.collect(),
            one_way_to_origin: network.path(operation.surrogate, Host::Origin).rtt / 2,
        }),
    }
}
