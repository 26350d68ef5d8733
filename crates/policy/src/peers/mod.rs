//! The tracker: which user holds what, and who serves whom (Wang et al., TOMM 2013, section 6.1).

mod cache;

use crate::{Config, PeerSettings};
use rustc_hash::{FxHashMap, FxHashSet};
use tailcast_model::{
    Graph, GroupId, InputError, Nanos, Network, ObjectId, Peer, Request, UserId, Workload,
};

use crate::coin::Coin;
use crate::policies::require_graph;
use crate::trees::Trees;
use crate::world::World;
use cache::Kept;

/// Beyond direct friends, the tracker offers only this many of an object's latest holders.
const OFFERED: usize = 50;

/// Knows which users keep each object, and chooses the one who serves a request.
pub struct Tracker<'a> {
    world: World<'a>,
    settings: PeerSettings,
    /// Two users are friends if either follows the other.
    friends: Graph,
    trees: Trees<'a>,
    coin: Coin,
    caches: FxHashMap<UserId, Vec<Kept>>,
    /// In the order in which they got it.
    holders: FxHashMap<ObjectId, Vec<UserId>>,
    /// For each download under way, when the tree of shares that its request belongs to began.
    trees_began: FxHashMap<(UserId, ObjectId), Nanos>,
    tastes: FxHashSet<(UserId, Option<u16>)>,
}

impl<'a> Tracker<'a> {
    /// `None` where the scenario has no peers.
    pub fn new(
        config: impl Into<Config>,
        workload: &'a Workload,
        network: &'a Network,
    ) -> Result<Option<Self>, InputError> {
        let config = config.into();
        if config.peers.cache_objects == 0 {
            return Ok(None);
        }
        require_graph(workload, "serving by peers", "set peers.cache_objects = 0")?;
        Ok(Some(Self {
            world: World::new(workload, network),
            settings: config.peers,
            friends: workload.graph.undirected(),
            trees: Trees::new(&workload.graph),
            coin: Coin::new(!config.seed),
            caches: FxHashMap::default(),
            holders: FxHashMap::default(),
            trees_began: FxHashMap::default(),
            tastes: FxHashSet::default(),
        }))
    }

    /// Takes every request in order. The closest friend who holds its object serves it, or else
    /// the closest holder within reach.
    pub fn assign(&mut self, request: &Request) -> Option<Peer> {
        let &Request {
            user, object, time, ..
        } = request;
        self.trees_began
            .insert((user, object), self.trees.observe(request).root.1);
        self.tastes
            .insert((user, self.world.objects.get(object).category));

        let home = self.world.group_of(user);
        let holders = self.holders.get(&object)?;
        let holds = |friend: &&UserId| {
            self.caches
                .get(friend)
                .is_some_and(|cache| cache.iter().any(|kept| kept.object == object))
        };
        let friends = if holders.len() > OFFERED {
            self.friends.followers(user)
        } else {
            &[]
        };
        let offered = holders
            .iter()
            .rev()
            .take(OFFERED)
            .chain(friends.iter().filter(holds))
            .copied();
        let within_reach = offered
            .filter(|&holder| holder != user)
            .filter_map(|holder| {
                let social_hops = match self.friends.follows(holder, user) {
                    true => 1,
                    false if self.settings.reach == 1 => return None,
                    false if self.have_a_friend_in_common(user, holder) => 2,
                    false => 3,
                };
                (u32::from(social_hops) <= self.settings.reach).then_some(Peer {
                    user: holder,
                    social_hops,
                })
            });
        let peer = within_reach.min_by_key(|peer| {
            (
                peer.social_hops > 1,
                self.remoteness(home, peer.user),
                peer.social_hops,
            )
        })?;
        self.caches
            .get_mut(&peer.user)?
            .iter_mut()
            .find(|kept| kept.object == object)?
            .uses
            .push(time);
        Some(peer)
    }

    /// The user has the whole object, from a peer or a server.
    pub fn downloaded(&mut self, request: &Request) {
        let &Request {
            user, object, time, ..
        } = request;
        let tree_began = self.trees_began.remove(&(user, object)).unwrap_or(time);
        let cache = self.caches.entry(user).or_default();
        if let Some(kept) = cache.iter_mut().find(|kept| kept.object == object) {
            return kept.uses.push(time);
        }
        if cache.len() >= self.settings.cache_objects as usize {
            let victim = cache.remove(cache::victim(
                cache,
                self.settings.eviction,
                time,
                &mut self.coin,
            ));
            self.holders
                .entry(victim.object)
                .or_default()
                .retain(|&holder| holder != user);
        }
        let (friends, category) = (
            self.friends.followers(user),
            self.world.objects.get(object).category,
        );
        let interested = friends
            .iter()
            .filter(|&&friend| self.tastes.contains(&(friend, category)))
            .count();
        // Laplace's rule, so that a new category does not zero the index.
        let interested_friends = (interested + 1) as f64 / (friends.len() + 2) as f64;
        cache.push(Kept {
            object,
            uses: vec![time],
            tree_began,
            interested_friends,
        });
        self.holders.entry(object).or_default().push(user);
    }

    /// The own region first, then by round trip.
    fn remoteness(&self, home: GroupId, holder: UserId) -> (bool, Nanos) {
        let group = self.world.group_of(holder);
        (
            self.world.site_of(group) != self.world.site_of(home),
            self.world.network.rtt_between(home, group),
        )
    }

    fn have_a_friend_in_common(&self, one: UserId, other: UserId) -> bool {
        let mut lists = [one, other].map(|user| self.friends.followers(user));
        lists.sort_by_key(|list| list.len());
        lists[0]
            .iter()
            .any(|friend| lists[1].binary_search(friend).is_ok())
    }
}
