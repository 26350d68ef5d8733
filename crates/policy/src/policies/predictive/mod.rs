//! The Predictive Model: Algorithms 6 and 7 of the cloud paper.

mod model;
mod signals;

use crate::{CopyOn, PolicySettings};
use tailcast_model::{GroupId, ObjectId, Request};

use super::{Definition, Needs};
use crate::trees::{Trees, spreads};
use crate::warnings;
use crate::world::World;
use crate::zones::Audiences;
use crate::{CascadeStep, Policy};
use model::Model;
use signals::Signals;

pub(super) struct Predictive<'a> {
    world: World<'a>,
    copy_on: CopyOn,
    score_threshold: f64,
    prediction_threshold: f64,
    top: usize,
    audiences: Audiences<'a>,
    trees: Trees<'a>,
    signals: Signals,
    model: Model,
}

impl<'a> Predictive<'a> {
    pub const DEFINITION: Definition = Definition {
        needs: |_| Needs::GRAPH,
        build: |world, config, _| Ok(Box::new(Predictive::new(world, &config.policy))),
        warnings: warnings::of_any_prefetcher,
        counts_replicas: false,
        reads_views: false,
    };

    pub fn new(world: World<'a>, settings: &PolicySettings) -> Self {
        Self {
            world,
            copy_on: settings.copy_on,
            score_threshold: settings.score_threshold,
            prediction_threshold: settings.prediction_threshold,
            top: settings.top_zones as usize,
            audiences: Audiences::new(world.graph, world.user_groups),
            trees: Trees::new(world.graph),
            signals: Signals::default(),
            model: Model::new(),
        }
    }
}

impl Policy for Predictive<'_> {
    fn on_request(&mut self, request: &Request, step: CascadeStep, copies: &mut Vec<GroupId>) {
        let &Request {
            user, object, time, ..
        } = request;
        let (home, category) = (
            self.world.group_of(user),
            self.world.objects.get(object).category,
        );
        self.model.advance_to(time);
        if let Some(parent) = self.trees.observe(request).parent {
            self.signals.add_reaction(parent, time);
            if spreads(request) {
                self.model.add_reshare((object, parent));
            }
        }

        let followers = self.world.graph.followers(user).len();
        let (score, trend) = self.signals.influence(user, followers, time);
        let audience = self.audiences.of(user).iter();
        let audience: Vec<_> = audience
            .map(|&(group, count)| {
                (
                    group,
                    f64::from(count),
                    self.signals.content_distance(group, category),
                )
            })
            .collect();
        if spreads(request) && followers > 0 {
            let distance = audience
                .iter()
                .map(|(_, count, distance)| count * distance)
                .sum::<f64>()
                / followers as f64;
            self.model
                .add_post((object, user), time, [1.0, score, trend, distance]);
        }
        if let Some(category) = category {
            self.signals.add_request(home, category);
        }
        if !step.live || self.copy_on.ignores(request) {
            return;
        }

        let others = audience.into_iter().filter(|(group, ..)| *group != home);
        let is_ordinary = score <= self.score_threshold;
        let mut ranked: Vec<_> = others
            .filter_map(|(group, count, distance)| {
                let one_plus_reshares =
                    libm::exp(self.model.predict([1.0, score, trend, distance]));
                let reshares_there = (one_plus_reshares - 1.0).max(0.0) * count / followers as f64;
                (!is_ordinary || reshares_there >= self.prediction_threshold)
                    .then_some((count * one_plus_reshares, group))
            })
            .collect();
        if is_ordinary {
            ranked.sort_by(|one, other| other.0.total_cmp(&one.0));
            ranked.truncate(self.top);
        } else {
            copies.push(home);
        }
        copies.extend(ranked.into_iter().map(|(_, group)| group));
    }

    fn findings(&self) -> Vec<(&'static str, f64)> {
        self.model.findings()
    }

    fn forget(&mut self, is_gone: &dyn Fn(ObjectId) -> bool) {
        self.trees.forget(is_gone);
    }
}
