//! What is known of one object's spread, and PSAR's indices.

use std::collections::{BTreeMap, VecDeque};

use tailcast_model::{DAY, GroupId, HOUR, Nanos, SiteId, UserId};

use crate::least_squares::LeastSquares;
use crate::trees::{Place, freshness};

/// With fewer samples, c1 is 1 and c2 is e: one region for a tree of one.
const LEAST_SAMPLES: u64 = 20;
/// An older tree has no audience worth counting.
const TREE_LIFE: Nanos = 7 * DAY;

#[derive(Default)]
struct Tree {
    size: u32,
    depths: u32,
}

impl Tree {
    /// Size over mean depth.
    fn strength(&self) -> f64 {
        f64::from(self.size) * f64::from(self.size.max(2) - 1) / f64::from(self.depths.max(1))
    }
}

#[derive(Default)]
pub(super) struct Video {
    /// Each with the group whose surrogate holds the replica.
    pub regions: Vec<(SiteId, GroupId)>,
    /// How many it would have under PSAR, for a baseline that is to make as many copies.
    pub regions_under_psar: usize,
    /// Posts and shares so far.
    pub size: u64,
    pub latest_request: Nanos,
    /// The users who posted or shared the video in the latest hour in which anyone did.
    pub joiners: Vec<UserId>,
    /// By region: requests, and whether anybody there passed it on.
    pub reached: BTreeMap<SiteId, (u64, bool)>,
    /// By root.
    trees: BTreeMap<(UserId, Nanos), Tree>,
    /// The trees' total strength, by the hour in which they began.
    strengths: BTreeMap<Nanos, f64>,
    /// The times of the last day's posts and shares.
    recent: VecDeque<Nanos>,
}

impl Video {
    /// Returns whether it is the first in its hour.
    pub fn add_spreader(&mut self, user: UserId, place: Place, now: Nanos) -> bool {
        let is_first = self
            .recent
            .back()
            .is_none_or(|latest| latest.div_euclid(HOUR) < now.div_euclid(HOUR));
        if is_first {
            self.joiners.clear();
        }
        self.joiners.push(user);
        self.size += 1;
        self.recent
            .drain(..self.recent.len() - self.popularity(now));
        self.recent.push_back(now);
        let tree = self.trees.entry(place.root).or_default();
        let before = tree.strength();
        (tree.size, tree.depths) = (tree.size + 1, tree.depths.saturating_add(place.depth));
        *self
            .strengths
            .entry(place.root.1.div_euclid(HOUR))
            .or_default() += tree.strength() - before;
        is_first
    }

    /// Posts and shares in the last day.
    pub fn popularity(&self, now: Nanos) -> usize {
        self.recent.len() - self.recent.partition_point(|&time| now - time > DAY)
    }

    /// The global-audience index: z(age) × size / mean depth, summed over the trees.
    pub fn global_audience(&self, now: Nanos) -> f64 {
        let hour = now.div_euclid(HOUR);
        let living = self.strengths.range(hour - TREE_LIFE / HOUR..);
        living
            .map(|(began, strength)| freshness((hour - began) * HOUR) * strength)
            .sum()
    }
}

/// The geographic influence index, c1 · ln(c2 · size): how many regions a spread will involve.
pub(super) struct Influence {
    c1: Option<f64>,
    c2: Option<f64>,
    fit: LeastSquares<2>,
}

impl Influence {
    pub fn new(c1: Option<f64>, c2: Option<f64>) -> Self {
        Self {
            c1,
            c2,
            fit: LeastSquares::new(),
        }
    }

    /// A constant that is set takes its term out of the fit.
    pub fn observe(&mut self, video: &Video) {
        let (log_size, regions) = (
            libm::log(video.size as f64),
            video.reached.values().filter(|(_, spread)| *spread).count() as f64,
        );
        match (self.c1, self.c2) {
            (None, None) => self.fit.add([log_size, 1.0], regions),
            (Some(c1), _) => self.fit.add([0.0, 1.0], regions - c1 * log_size),
            (None, Some(c2)) => self.fit.add([log_size + libm::log(c2), 0.0], regions),
        }
    }

    /// c1, and c1 · ln(c2).
    pub fn line(&self) -> (f64, f64) {
        let [slope, intercept] = if self.fit.samples < LEAST_SAMPLES {
            [1.0; 2]
        } else {
            self.fit.weights()
        };
        let c1 = self.c1.unwrap_or(slope);
        (c1, self.c2.map_or(intercept, |c2| c1 * libm::log(c2)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_global_audience_is_freshness_times_size_over_depth() {
        let mut video = Video::default();
        for depth in [0, 1, 1, 2, 2] {
            video.add_spreader(
                UserId(depth),
                Place {
                    parent: None,
                    root: (UserId(0), 0),
                    depth,
                },
                0,
            );
        }
        assert!((video.global_audience(HOUR - 1) - 5.0 / 1.5).abs() < 1e-12);
        assert!((video.global_audience(3 * HOUR) - 4f64.powf(-1.507) * 5.0 / 1.5).abs() < 1e-12);
    }

    #[test]
    fn the_constants_are_fitted_unless_set() {
        // Regions = 2 ln(size) / ln 4 + 1, so c1 = 1 / ln 2 and c2 = 2.
        let c1 = 1.0 / 2f64.ln();
        for (set_c1, set_c2) in [
            (None, None),
            (Some(c1), None),
            (None, Some(2.0)),
            (Some(c1), Some(2.0)),
        ] {
            let mut influence = Influence::new(set_c1, set_c2);
            for (size, regions) in [(1, 1), (4, 3), (16, 5)].repeat(7) {
                let reached = (0..regions).map(|site| (SiteId(site), (1, true))).collect();
                influence.observe(&Video {
                    size,
                    reached,
                    ..Video::default()
                });
            }
            let (slope, intercept) = influence.line();
            assert!((slope - c1).abs() < 1e-4 && (intercept - 1.0).abs() < 1e-4);
        }
    }
}
