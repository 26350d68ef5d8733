//! The objects' sizes, categories and views. Objects are numbered from the most popular.

use tailcast_model::{Dice, Names, Object};

use super::urn::Urn;
use crate::MAX_OBJECT_BYTES;
use crate::names::stable_hash;

/// The log-normal fit to YouTube views in Traverso et al., "TailGate", WWW 2012.
const VIEWS_MU: f64 = 10.29;
const VIEWS_SIGMA: f64 = 3.50;

/// By name, with their counts among 4,318 YouTube videos crawled by Cheng, Dale and Liu in 2008.
pub const CATEGORIES: [(&str, u32); 14] = [
    ("Autos & Vehicles", 82),
    ("Comedy", 448),
    ("Education", 73),
    ("Entertainment", 962),
    ("Film & Animation", 275),
    ("Howto & Style", 142),
    ("Music", 901),
    ("News & Politics", 355),
    ("Nonprofits & Activism", 45),
    ("People & Blogs", 428),
    ("Pets & Animals", 100),
    ("Science & Technology", 91),
    ("Sports", 264),
    ("Travel & Events", 117),
];

/// Quantiles of the same videos' lengths in seconds. The site's ten-minute limit shows.
#[rustfmt::skip]
const LENGTHS: [(f64, f64); 19] = [
    (0.0, 1.0), (0.002, 4.0), (0.01, 7.0), (0.05, 21.0), (0.1, 38.0), (0.2, 69.0), (0.3, 110.0),
    (0.4, 151.0), (0.5, 192.0), (0.6, 231.0), (0.7, 274.0), (0.8, 342.0), (0.9, 505.0),
    (0.95, 588.0), (0.98, 620.0), (0.99, 789.0), (0.995, 1068.0), (0.999, 2731.0), (1.0, 5202.0),
];

pub fn category_urn() -> Urn {
    CATEGORIES
        .iter()
        .map(|(_, count)| f64::from(*count))
        .collect()
}

pub fn objects(
    names: &Names,
    mean_size: u64,
    views_correlation: f64,
    dice: &mut Dice,
) -> Vec<Object> {
    let count = names.len();
    let lengths: Vec<f64> = (0..count).map(|_| length_at(dice.fraction())).collect();
    let bytes_per_second = mean_size as f64 * count as f64 / lengths.iter().sum::<f64>();
    let mut standings: Vec<f64> = (0..count).map(|_| dice.normal()).collect();
    standings.sort_unstable_by(|a, b| b.total_cmp(a));
    let luck = (1.0 - views_correlation * views_correlation).sqrt();
    let categories = category_urn();

    let object = |index: usize| {
        let standing = views_correlation * standings[index] + luck * dice.normal();
        Object {
            size: ((lengths[index] * bytes_per_second).round() as u64).clamp(1, MAX_OBJECT_BYTES),
            views: Some(libm::exp(VIEWS_MU + VIEWS_SIGMA * standing).round() as u64),
            category: Some(categories.draw(dice) as u16),
            hash: stable_hash(names.get(index)),
        }
    };
    (0..count).map(object).collect()
}

/// `quantile` is below 1.
fn length_at(quantile: f64) -> f64 {
    let above = LENGTHS.partition_point(|(known, _)| *known <= quantile);
    let ((from, shorter), (to, longer)) = (LENGTHS[above - 1], LENGTHS[above]);
    shorter * libm::pow(longer / shorter, (quantile - from) / (to - from))
}
