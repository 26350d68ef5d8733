//! Puts a released operation into the words of the protocol.

use tailcast_model::{Host, Nanos, Network, SurrogateId, Workload};
use tailcast_pacer::Release;
use tailcast_proto::{Order, Source, Visit};
use tailcast_sim::{Purpose, Via};

use crate::members::Members;

/// The servers that an object can be had from, in the order to try. Its home is one of them.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    pub hosts: &'a [Host],
    /// Where it was uploaded.
    pub upload: Option<SurrogateId>,
}

impl Sources<'_> {
    /// Leaves out the dead, but for the object's home, which is asked in any case.
    pub fn living(self, members: &Members, rtt_to: impl Fn(Host) -> Nanos) -> Vec<Source> {
        let is_asked = |&host: &&Host| {
            *host == self.upload.map_or(Host::Origin, Host::Surrogate) || !members.is_dead(*host)
        };
        let source = |&host: &Host| Source {
            host: host.number(),
            one_way: rtt_to(host) / 2,
            uploaded: self.upload.map(Host::Surrogate) == Some(host),
        };
        self.hosts.iter().filter(is_asked).map(source).collect()
    }
}

pub fn order_for(
    release: &Release,
    sources: &[Host],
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
    let sources = Sources {
        hosts: sources,
        upload: operation.upload,
    };
    let mut to_pull_from = sources
        .living(members, |host| network.path(operation.surrogate, host).rtt)
        .into_iter();
    let source = to_pull_from.next().unwrap_or_default();
    let (group, one_way, fallbacks) = match operation.purpose {
        Purpose::Request { group, .. } => (
            group.0,
            operation.one_way_from(group, workload, network),
            sources.living(members, |host| network.rtt_to(group, host)),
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
            turn: ticket.turn,
            after_all_below: ticket.after_all_below,
            after_turn: ticket.after_turn,
            source: source.host,
            one_way_to_source: source.one_way,
            fallbacks: to_pull_from.collect(),
            one_way_to_origin: network.path(operation.surrogate, Host::Origin).rtt / 2,
            ..Visit::of(access)
        }),
        ..Order::default()
    }
}
