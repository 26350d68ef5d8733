use std::path::Path;

use tailcast_input::{Row, quoted};
use tailcast_model::{GroupId, InputError, Request, UserId};

use crate::names::Register;

/// What the files say, with users and objects numbered as they were met.
#[derive(Default)]
pub struct Draft<'p> {
    pub users: Register<UserFacts<'p>>,
    pub objects: Register<ObjectFacts<'p>>,
    pub edges: Vec<(UserId, UserId)>,
    pub requests: Vec<Request>,
    pub notes: Vec<String>,
}

#[derive(Default)]
pub struct UserFacts<'p> {
    pub group: Stated<'p, GroupId>,
    pub authority: Stated<'p, f64>,
    /// Named somewhere other than in the `parent` column.
    pub known: bool,
}

#[derive(Default)]
pub struct ObjectFacts<'p> {
    pub size: Stated<'p, u64>,
    pub views: Stated<'p, u64>,
}

impl Draft<'_> {
    pub fn known_user(&mut self, name: &str) -> UserId {
        let number = self.users.number(name);
        self.users.facts(number).known = true;
        UserId(number)
    }
}

/// A value that any number of rows may give, as long as they agree.
#[derive(Default)]
pub struct Stated<'p, T> {
    first: Option<(T, &'p Path, u64)>,
}

impl<'p, T: Copy + PartialEq> Stated<'p, T> {
    pub fn value(&self) -> Option<T> {
        self.first.map(|(value, ..)| value)
    }

    /// Takes the `property` of `name` from a row. An empty cell says nothing.
    pub fn state(
        &mut self,
        value: Option<T>,
        property: &str,
        name: &str,
        row: &Row<'_, 'p>,
    ) -> Result<(), InputError> {
        let Some(value) = value else { return Ok(()) };
        let (first, path, line) = *self.first.get_or_insert((value, row.path(), row.line()));
        if first == value {
            return Ok(());
        }
        Err(row.error(
            format!(
                "this row and line {line} of {} disagree on the {property} of {}",
                path.display(),
                quoted(name)
            ),
            "make them agree, or leave one of the two empty",
        ))
    }
}
