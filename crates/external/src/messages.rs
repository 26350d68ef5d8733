//! What is said to a policy.

use tailcast_model::{
    Annex, GroupId, Host, Kind, Nanos, Network, Object, ObjectId, Outcome, Request, SECOND,
    SurrogateId, UserId, Workload,
};
use tailcast_policy::{Audiences, SegmentSeen};
use tailcast_proto::{Event, Eviction, Group, Playback, Response, Site, Start};
use tailcast_scenario::Config;

/// Their round trips to each other take a megabyte, of the four that gRPC allows a message.
const MOST_SITES_WITH_PATHS: usize = 500;

/// The run that a policy is consulted about.
#[derive(Clone)]
pub struct Subject<'a> {
    pub(crate) config: Config,
    pub(crate) workload: &'a Workload,
    pub(crate) network: &'a Network,
    pub(crate) annex: Annex,
}

/// An object as a policy is told of it.
#[derive(Clone, Copy)]
pub struct Shown<'a> {
    pub name: &'a str,
    pub facts: &'a Object,
}

pub fn seconds(nanos: Nanos) -> f64 {
    nanos as f64 / SECOND as f64
}

impl<'a> Subject<'a> {
    pub fn new(
        config: &Config,
        (workload, annex): (&'a Workload, &Annex),
        network: &'a Network,
    ) -> Self {
        Self {
            config: config.clone(),
            workload,
            network,
            annex: annex.clone(),
        }
    }

    /// An object of the trace.
    pub(crate) fn shown(&self, object: ObjectId) -> Shown<'a> {
        Shown {
            name: self.workload.object_names.get(object.index()),
            facts: &self.workload.objects[object.index()],
        }
    }

    pub(crate) fn start(&self) -> Start {
        let (config, network, count) = (&self.config, self.network, self.network.sites.len());
        let group = |group: &tailcast_model::Group| Group {
            name: group.name.clone(),
            site: network.sites[group.site.index()].name.clone(),
            lat: group.location.lat,
            lon: group.location.lon,
            utc_offset_s: seconds(group.utc_offset),
            site_index: group.site.0,
            rtt_s: seconds(group.rtt),
        };
        let site = |(at, site): (usize, &tailcast_model::Site)| {
            let prices = self
                .annex
                .site_prices
                .get(at)
                .map_or(config.prices.clone(), |own| own.or(&config.prices));
            let paths = &network.site_paths[at * count..][..count];
            Site {
                name: site.name.clone(),
                is_shield: config.shields.contains(&site.name),
                origin_rtt_s: seconds(paths[network.site_of(Host::Origin).index()].rtt),
                rtts_s: paths
                    .iter()
                    .filter(|_| count <= MOST_SITES_WITH_PATHS)
                    .map(|path| seconds(path.rtt) as f32)
                    .collect(),
                origin_gb: prices.origin_gb.unwrap_or(0.0),
                transfer_gb: prices.transfer_gb.unwrap_or(0.0),
                delivery_gb: prices.delivery_gb.unwrap_or(0.0),
                storage_gb_month: prices.storage_gb_month.unwrap_or(0.0),
                peak_mbps_month: prices
                    .peak_mbps_month
                    .map_or(0.0, |steps| steps.price_at(0.0)),
            }
        };
        Start {
            seed: config.scenario.seed,
            groups: network.groups.iter().map(group).collect(),
            sites: network.sites.iter().enumerate().map(site).collect(),
            cache_bytes: config
                .scenario
                .cache
                .capacity(self.workload.catalogue_bytes(), network.surrogates.len()),
            budget_percent: config.scenario.policy.budget,
            slice_bytes: config.caching.slicing.bytes().unwrap_or(0),
            segment_s: self
                .annex
                .videos
                .as_ref()
                .map_or(0.0, |videos| seconds(videos.playing.encoding.segment)),
        }
    }

    /// A guest has no name.
    pub(crate) fn event(
        &self,
        request: &Request,
        Shown { name, facts }: Shown,
        audiences: &mut Audiences,
    ) -> Event {
        let workload = self.workload;
        let user = |user: UserId| match workload.is_guest(user) {
            true => String::new(),
            false => workload.user_names.get(user.index()).to_owned(),
        };
        Event {
            time_s: seconds(request.time),
            user: user(request.user),
            group: workload.group_of(request.user).0,
            authority: workload
                .authority
                .get(request.user.index())
                .copied()
                .unwrap_or(0.0),
            followers: audiences
                .of(request.user)
                .iter()
                .map(|(group, count)| (group.0, *count))
                .collect(),
            object: name.to_owned(),
            size: facts.size,
            views: facts.views,
            category: facts
                .category
                .map_or("", |category| workload.category_names.get(category.into()))
                .to_owned(),
            kind: request.kind.map_or("", Kind::name).to_owned(),
            parent: request.parent.map(user).unwrap_or_default(),
            object_id: request.object.0,
            duration_s: self.annex.videos.as_ref().map_or(0.0, |videos| {
                seconds(videos.durations[request.object.index()])
            }),
        }
    }

    pub(crate) fn eviction(
        &self,
        time: Nanos,
        surrogate: SurrogateId,
        (id, object): (ObjectId, Shown),
    ) -> Eviction {
        let is_served_there =
            |&group: &u32| self.network.surrogate_for(GroupId(group), object.facts) == surrogate;
        Eviction {
            time_s: seconds(time),
            object: object.name.to_owned(),
            groups: (0..self.network.groups.len() as u32)
                .filter(is_served_there)
                .collect(),
            object_id: id.0,
        }
    }

    /// `None` in a run with no video.
    pub(crate) fn playback(&self, seen: SegmentSeen) -> Option<Playback> {
        let encoding = &self.annex.videos.as_ref()?.playing.encoding;
        let segment = encoding.segment_at(seen.slice.index);
        Some(Playback {
            time_s: seconds(seen.asked_at),
            object: self.shown(seen.slice.object).name.to_owned(),
            object_id: seen.slice.object.0,
            group: seen.group.0,
            segment: segment.number,
            bitrate: encoding.bitrates[segment.rung as usize],
            wait_s: seconds(seen.wait),
        })
    }
}

/// `ended` is the outcome and the response time, or `None` for a failure.
pub fn response(
    time: Nanos,
    group: GroupId,
    (id, name): (ObjectId, &str),
    ended: Option<(Outcome, Nanos)>,
) -> Response {
    Response {
        time_s: seconds(time),
        object: name.to_owned(),
        group: group.0,
        outcome: ended
            .map_or("failed", |(outcome, _)| outcome.name())
            .to_owned(),
        response_s: ended.map_or(0.0, |(_, took)| seconds(took)),
        object_id: id.0,
    }
}
