use std::path::Path;

use tailcast_model::InputError;

use crate::Scenario;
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
    pub fn apply(&self, scenario: &mut Scenario) -> Result<(), InputError> {
        (self.key.set)(scenario, &self.value, self.base).map_err(|refusal| self.explain(refusal))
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
pub(crate) struct Axis<'a> {
    pub key: &'static Key,
    pub values: Vec<Assignment<'a>>,
}

/// What one source of settings says: a scenario, or the command line.
#[derive(Default)]
pub(crate) struct Layer<'a> {
    pub fixed: Vec<Assignment<'a>>,
    pub varied: Vec<Axis<'a>>,
    /// Where `[workload.synthetic]` appears, even if it is empty.
    pub synthetic_table: Option<Place>,
}

impl<'a> Layer<'a> {
    pub fn assignments(&self) -> impl Iterator<Item = &Assignment<'a>> {
        self.fixed
            .iter()
            .chain(self.varied.iter().flat_map(|axis| &axis.values))
    }
}
