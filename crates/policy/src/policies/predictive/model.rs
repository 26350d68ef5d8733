//! A linear model of ln(1 + re-shares within a day), fitted to the days that are over.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use tailcast_model::{DAY, Nanos, ObjectId, UserId};

use crate::least_squares::LeastSquares;

/// With fewer samples it predicts 0.
const LEAST_SAMPLES: u64 = 20;

/// 1, Score, dScore and content_dist.
pub(super) type Features = [f64; 4];
pub(super) type Post = (ObjectId, UserId);

struct Pending {
    post: Post,
    time: Nanos,
    features: Features,
    /// By the model and by the mean, as both stood when it was posted.
    predicted: Option<[f64; 2]>,
}

pub(super) struct Model {
    fit: LeastSquares<4>,
    weights: Features,
    outcomes: f64,
    pending: VecDeque<Pending>,
    reshares: FxHashMap<Post, u32>,
    tested: u64,
    squared_errors: [f64; 2],
}

impl Model {
    pub fn new() -> Self {
        Self {
            fit: LeastSquares::new(),
            weights: [0.0; 4],
            outcomes: 0.0,
            pending: VecDeque::new(),
            reshares: FxHashMap::default(),
            tested: 0,
            squared_errors: [0.0; 2],
        }
    }

    pub fn predict(&self, features: Features) -> f64 {
        self.weights
            .iter()
            .zip(features)
            .map(|(weight, feature)| weight * feature)
            .sum()
    }

    /// A repeat within the day is the same post.
    pub fn add_post(&mut self, post: Post, time: Nanos, features: Features) {
        if self.reshares.contains_key(&post) {
            return;
        }
        self.reshares.insert(post, 0);
        let predicted = (self.fit.samples >= LEAST_SAMPLES).then(|| {
            [
                self.predict(features),
                self.outcomes / self.fit.samples as f64,
            ]
        });
        self.pending.push_back(Pending {
            post,
            time,
            features,
            predicted,
        });
    }

    pub fn add_reshare(&mut self, of: Post) {
        self.reshares.entry(of).and_modify(|count| *count += 1);
    }

    /// Learns from the posts whose day is over, and scores what was predicted for them.
    pub fn advance_to(&mut self, now: Nanos) {
        let before = self.fit.samples;
        while let Some(&Pending {
            post,
            time,
            features,
            predicted,
        }) = self.pending.front()
            && now - time > DAY
        {
            self.pending.pop_front();
            let outcome = libm::log1p(self.reshares.remove(&post).unwrap_or(0).into());
            self.fit.add(features, outcome);
            self.outcomes += outcome;
            self.tested += u64::from(predicted.is_some());
            for (sum, guess) in self
                .squared_errors
                .iter_mut()
                .zip(predicted.into_iter().flatten())
            {
                *sum += (guess - outcome) * (guess - outcome);
            }
        }
        if self.fit.samples > before && self.fit.samples >= LEAST_SAMPLES {
            self.weights = self.fit.weights();
        }
    }

    pub fn findings(&self) -> Vec<(&'static str, f64)> {
        let names = [
            "intercept",
            "weight_score",
            "weight_dscore",
            "weight_content_dist",
        ];
        let errors = self
            .squared_errors
            .map(|sum| (sum / self.tested as f64).sqrt());
        let errors = ["rmse", "rmse_of_the_mean"]
            .into_iter()
            .zip(errors)
            .filter(|_| self.tested > 0);
        names
            .into_iter()
            .zip(self.weights)
            .chain([("posts_tested", self.tested as f64)])
            .chain(errors)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_learns_only_once_a_day_is_over_and_is_scored_on_later_posts() {
        let mut model = Model::new();
        // Score 1 brings three re-shares, and score 0 none.
        let post = |model: &mut Model, user: u32, time| {
            let post = (ObjectId(0), UserId(user));
            model.add_post(post, time, [1.0, f64::from(user % 2), 0.0, 0.0]);
            (0..3 * (user % 2)).for_each(|_| model.add_reshare(post));
        };
        (0..20).for_each(|user| post(&mut model, user, 0));
        model.advance_to(DAY);
        assert_eq!(model.predict([1.0, 1.0, 0.0, 0.0]), 0.0);
        model.advance_to(DAY + 1);
        assert!((model.predict([1.0, 1.0, 0.0, 0.0]) - 4f64.ln()).abs() < 1e-4);

        (20..22).for_each(|user| post(&mut model, user, 2 * DAY));
        model.advance_to(4 * DAY);
        let found: FxHashMap<_, _> = model.findings().into_iter().collect();
        assert!(found["posts_tested"] == 2.0 && found["rmse"] < 1e-4);
        assert!((found["rmse_of_the_mean"] - 2f64.ln()).abs() < 1e-12);
    }
}
