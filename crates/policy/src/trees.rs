//! Propagation trees: who passed each object on to whom.

use rustc_hash::FxHashMap;
use tailcast_model::{Graph, HOUR, Kind, Nanos, ObjectId, Request, UserId};

/// How many of an object's latest spreaders may be a request's unnamed parent.
const CANDIDATES: usize = 256;
/// Wang et al.'s fit to re-shares by hour since their tree began.
const LAG_EXPONENT: f64 = 1.507;

/// Where a request stands in its tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Place {
    pub parent: Option<UserId>,
    /// The tree's first user, and when they posted.
    pub root: (UserId, Nanos),
    pub depth: u32,
}

pub(crate) struct Trees<'a> {
    graph: &'a Graph,
    /// In order of time.
    spreaders: FxHashMap<ObjectId, Vec<UserId>>,
    places: FxHashMap<(ObjectId, UserId), Place>,
}

/// In a trace with no kinds, every request may have passed its object on.
pub(crate) fn spreads(request: &Request) -> bool {
    request.kind != Some(Kind::View)
}

/// The paper's z, but for its constant factor, which cancels wherever it is used.
pub(crate) fn freshness(age: Nanos) -> f64 {
    libm::pow((age / HOUR + 1) as f64, -LAG_EXPONENT)
}

impl<'a> Trees<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        Self {
            graph,
            spreaders: FxHashMap::default(),
            places: FxHashMap::default(),
        }
    }

    pub fn forget(&mut self, is_gone: &dyn Fn(ObjectId) -> bool) {
        self.spreaders.retain(|&object, _| !is_gone(object));
        self.places.retain(|&(object, _), _| !is_gone(object));
    }

    /// Takes every request in order. Where the trace names no parent, it is the latest spreader
    /// whom the user follows.
    pub fn observe(&mut self, request: &Request) -> Place {
        let spreaders = self.spreaders.entry(request.object).or_default();
        let inferred = || {
            spreaders
                .iter()
                .rev()
                .take(CANDIDATES)
                .copied()
                .find(|&other| self.graph.follows(request.user, other))
        };
        let parent = if request.kind == Some(Kind::Post) {
            None
        } else {
            request.parent.or_else(inferred)
        };
        let place = match parent.and_then(|parent| self.places.get(&(request.object, parent))) {
            Some(above) => Place {
                parent,
                root: above.root,
                depth: above.depth + 1,
            },
            None => Place {
                parent,
                root: (request.user, request.time),
                depth: 0,
            },
        };
        if spreads(request) {
            spreaders.push(request.user);
            self.places.insert((request.object, request.user), place);
        }
        place
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_parent_is_the_latest_spreader_whom_the_user_follows() {
        let graph = Graph::from_edges(
            5,
            &[(1, 0), (2, 0), (3, 0), (3, 1), (3, 2)].map(|(a, b)| (UserId(a), UserId(b))),
        );
        let mut trees = Trees::new(&graph);
        let mut observe = |user: u32, kind| {
            let place = trees.observe(&Request {
                time: user.into(),
                user: UserId(user),
                object: ObjectId(0),
                kind,
                parent: None,
            });
            (
                place.parent.map(|parent| parent.0),
                place.depth,
                place.root.1,
            )
        };
        assert_eq!(observe(0, None), (None, 0, 0));
        assert_eq!(observe(1, None), (Some(0), 1, 0));
        assert_eq!(observe(2, Some(Kind::View)), (Some(0), 1, 0));
        assert_eq!(
            observe(3, None),
            (Some(1), 2, 0),
            "a viewer passes nothing on"
        );
        assert_eq!(observe(4, None), (None, 0, 4));
    }
}
