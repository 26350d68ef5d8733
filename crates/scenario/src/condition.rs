//! `where = "policy.top_zones <= policy.closest_zones"`: keeps part of a grid.

use std::cmp::Ordering;

use tailcast_model::InputError;

use crate::Config;
use crate::assignment::Place;
use crate::keys::Key;
use crate::suggest::key_named;

const REMEDY: &str =
    "compare two keys that hold plain numbers, as in \"policy.top_zones <= policy.closest_zones\"";

type Test = fn(Ordering) -> bool;

/// Longest first, as `<` begins `<=`.
const OPERATORS: [(&str, Test); 6] = [
    ("<=", Ordering::is_le),
    (">=", Ordering::is_ge),
    ("==", Ordering::is_eq),
    ("!=", Ordering::is_ne),
    ("<", Ordering::is_lt),
    (">", Ordering::is_gt),
];

pub(crate) struct Condition {
    keys: [&'static Key; 2],
    accepts: Test,
    pub place: Place,
}

impl Condition {
    pub fn parse(text: &str, place: Place) -> Result<Self, InputError> {
        let split = |&(operator, accepts)| Some((text.split_once::<&str>(operator)?, accepts));
        let Some(((left, right), accepts)) = OPERATORS.iter().find_map(split) else {
            return Err(place.blame(InputError::new("`where` is not a comparison", REMEDY)));
        };
        let key = |name: &str| key_named(name.trim()).map_err(|error| place.blame(error));
        Ok(Self {
            keys: [key(left)?, key(right)?],
            accepts,
            place,
        })
    }

    pub fn holds(&self, config: &Config) -> Result<bool, InputError> {
        let [left, right] = self.keys.map(|key| {
            let number = (key.get)(config).and_then(|value| value.text.parse::<f64>().ok());
            number.ok_or_else(|| {
                self.place.blame(InputError::new(
                    format!("`{}` is not a plain number", key.name),
                    REMEDY,
                ))
            })
        });
        Ok((self.accepts)(left?.total_cmp(&right?)))
    }
}
