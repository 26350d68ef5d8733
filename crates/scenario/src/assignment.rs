use std::path::Path;

use tailcast_model::InputError;

use crate::Config;
use crate::condition::Condition;
use crate::keys::Key;
use crate::value::{Refusal, Value, abridged};

/// Where the user wrote something: a line of a scenario, or a flag.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub origin: String,
    pub line: Option<u64>,
}

impl Place {
    pub fn blame(&self, error: InputError) -> InputError {
        InputError {
            line: self.line,
            ..error.given_in(&self.origin)
        }
    }
}

/// One value for one key.
#[derive(Clone)]
pub(crate) struct Assignment<'a> {
    pub key: &'static Key,
    pub value: Value,
    /// The absolute directory that a relative path starts from.
    pub base: &'a Path,
    pub place: Place,
}

impl Assignment<'_> {
    pub fn apply(&self, config: &mut Config) -> Result<(), InputError> {
        (self.key.set)(config, &self.value, self.base).map_err(|refusal| self.explain(refusal))
    }

    fn explain(&self, Refusal { reason, guess }: Refusal) -> InputError {
        let value = abridged(&self.value.to_string());
        let cause = format!("{}: `{value}` {reason}", self.key.name);
        let accepted = (self.key.accepted)();
        let remedy = match guess {
            Some(guess) => format!("did you mean `{guess}`? Give {accepted}"),
            None => format!("give {accepted}"),
        };
        self.place.blame(InputError::new(cause, remedy))
    }
}

/// The values that one key takes in turn; at least one.
#[derive(Clone)]
pub(crate) struct Axis<'a> {
    pub key: &'static Key,
    pub values: Vec<Assignment<'a>>,
}

impl<'a> Axis<'a> {
    /// Any of `values` may be a range.
    pub fn new(
        key: &'static Key,
        values: impl Iterator<Item = Result<Assignment<'a>, InputError>>,
    ) -> Result<Self, InputError> {
        let spread: Result<Vec<_>, _> = values.map(|value| crate::ranges::spread(value?)).collect();
        Ok(Self {
            key,
            values: spread?.concat(),
        })
    }
}

/// Every combination of its axes' values for which the condition holds.
#[derive(Default)]
pub(crate) struct Grid<'a> {
    pub axes: Vec<Axis<'a>>,
    pub condition: Option<Condition>,
}

/// What one source of settings says: a scenario, or the command line.
#[derive(Default)]
pub(crate) struct Layer<'a> {
    pub fixed: Vec<Assignment<'a>>,
    /// Their runs follow one another.
    pub grids: Vec<Grid<'a>>,
    /// Where `[workload.synthetic]` appears, even if it is empty.
    pub synthetic_table: Option<Place>,
    /// `[video]` appears, even if it is empty.
    pub has_video_table: bool,
}

impl<'a> Layer<'a> {
    pub fn assignments(&self) -> impl Iterator<Item = &Assignment<'a>> {
        self.fixed.iter().chain(
            self.grids
                .iter()
                .flat_map(|grid| &grid.axes)
                .flat_map(|axis| &axis.values),
        )
    }
}
