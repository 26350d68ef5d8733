use std::path::Path;

use tailcast_input::{Lines, quoted};
use tailcast_model::{GroupId, InputError, ObjectId, Request, UserId};
use tailcast_scenario::WorkloadSettings;

use crate::names::Register;

/// What the files say, with users and objects numbered as they were met.
pub struct Draft<'p> {
    pub settings: &'p WorkloadSettings,
    pub users: Register<UserFacts<'p>>,
    pub objects: Register<ObjectFacts<'p>>,
    pub categories: Register<()>,
    pub edges: Vec<(UserId, UserId)>,
    pub requests: Vec<Request>,
    /// An object that is an error unless somebody requests it.
    pub totals: Option<(ObjectId, InputError)>,
    pub skipped_rows: u64,
    pub notes: Vec<String>,
}

#[derive(Default)]
pub struct UserFacts<'p> {
    pub group: Stated<'p, GroupId>,
    pub authority: Stated<'p, f64>,
}

#[derive(Default)]
pub struct ObjectFacts<'p> {
    pub size: Stated<'p, u64>,
    pub views: Stated<'p, u64>,
    pub category: Stated<'p, u32>,
}

/// Where an id was met, as one bit of a set.
#[derive(Clone, Copy)]
pub enum Source {
    Requests = 1,
    Parents = 2,
    Follows = 4,
    Users = 8,
    Objects = 16,
}

impl Source {
    pub const ALL: [Self; 5] = [
        Self::Requests,
        Self::Parents,
        Self::Follows,
        Self::Users,
        Self::Objects,
    ];

    pub fn is_in(self, sources: u8) -> bool {
        sources & self as u8 != 0
    }

    pub fn key(self) -> &'static str {
        match self {
            Self::Requests | Self::Parents => "requests",
            Self::Follows => "follows",
            Self::Users => "users",
            Self::Objects => "objects",
        }
    }
}

impl<'p> Draft<'p> {
    pub fn new(settings: &'p WorkloadSettings) -> Self {
        Self {
            settings,
            users: Register::default(),
            objects: Register::default(),
            categories: Register::default(),
            edges: Vec::new(),
            requests: Vec::new(),
            totals: None,
            skipped_rows: 0,
            notes: Vec::new(),
        }
    }

    pub fn open(&self, path: &'p Path) -> Result<Lines<'p>, InputError> {
        Lines::open_as(path, self.settings.encoding, Some("workload.encoding"))
    }

    pub fn user(&mut self, name: &str, source: Source) -> UserId {
        UserId(self.users.number_from(name, source as u8))
    }

    pub fn object(&mut self, name: &str, source: Source) -> ObjectId {
        ObjectId(self.objects.number_from(name, source as u8))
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
        (file, row): (&'p Path, u64),
    ) -> Result<(), InputError> {
        let Some(value) = value else { return Ok(()) };
        let (first, path, line) = *self.first.get_or_insert((value, file, row));
        if first == value {
            return Ok(());
        }
        Err(InputError::new(
            format!(
                "this row and line {line} of {} disagree on the {property} of {}",
                path.display(),
                quoted(name)
            ),
            "make them agree, or leave one of the two empty",
        )
        .in_file(file)
        .at_line(row))
    }
}
