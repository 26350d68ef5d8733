//! One request as text, in whichever format it came.

use std::ops::{Index, IndexMut};

use tailcast_input::value::{Fault, Parsed};
use tailcast_input::{Target, quoted};
use tailcast_model::{InputError, Kind};
use tailcast_scenario::WorkloadSettings;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Time,
    User,
    Object,
    Kind,
    Parent,
    Size,
    /// Where `Time` is only the time of day.
    Date,
    /// The name that the client asked for, which comes before the object's.
    Host,
    /// Where it is apart from the object's name.
    Query,
    /// The CDN's site or edge that served the request.
    Site,
    Method,
    Status,
    /// The first byte that is asked for.
    Offset,
    Length,
    /// The last byte that is asked for.
    RangeEnd,
    /// The request's header of that name.
    Range,
    /// The reply's header of that name.
    ContentRange,
    /// The bytes that the reply really had, where `Size` is only what its head announced.
    Sent,
    /// How long the viewer watched.
    Watched,
    /// The video's, and not the request's.
    Duration,
    /// A CDN with a shield logs a miss twice, and says which line is the edge's, or which the shield's.
    IsEdge,
    IsShield,
    /// These three are read only for `tailcast warm`.
    CacheControl,
    CacheStatus,
    ResponseTime,
}

impl Field {
    #[rustfmt::skip]
    pub const ALL: [Self; 25] = [
        Self::Time, Self::User, Self::Object, Self::Kind, Self::Parent, Self::Size,
        Self::Date, Self::Host, Self::Query, Self::Site, Self::Method, Self::Status,
        Self::Offset, Self::Length, Self::RangeEnd, Self::Range, Self::ContentRange, Self::Sent,
        Self::Watched, Self::Duration, Self::IsEdge, Self::IsShield, Self::CacheControl, Self::CacheStatus, Self::ResponseTime,
    ];

    /// Where the user says that it is.
    pub fn mapped_by(self, settings: &WorkloadSettings) -> Option<&Target> {
        settings.requests_columns.as_ref()?.target(self.name())
    }

    /// As `workload.requests_columns` has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Time => "time",
            Self::User => "user",
            Self::Object => "object",
            Self::Kind => "kind",
            Self::Parent => "parent",
            Self::Size => "size",
            Self::Date => "date",
            Self::Host => "host",
            Self::Query => "query",
            Self::Site => "site",
            Self::Method => "method",
            Self::Status => "status",
            Self::Offset => "offset",
            Self::Length => "length",
            Self::RangeEnd => "range_end",
            Self::Range => "range",
            Self::ContentRange => "content_range",
            Self::Sent => "sent",
            Self::Watched => "watched",
            Self::Duration => "duration",
            Self::IsEdge => "is_edge",
            Self::IsShield => "is_shield",
            Self::CacheControl => "cache_control",
            Self::CacheStatus => "cache_status",
            Self::ResponseTime => "response_time",
        }
    }
}

/// A field is `None` where the format lacks it, and empty where only this line does.
#[derive(Clone, Copy, Default)]
pub struct Record<'a> {
    texts: [Option<&'a str>; Field::ALL.len()],
    /// The host is part of the object's name only in a log that has several.
    pub is_host_optional: bool,
}

impl<'a> Record<'a> {
    pub fn of<const N: usize>(fields: [(Field, &'a str); N]) -> Self {
        let mut record = Self::default();
        for (field, text) in fields {
            record[field] = Some(text);
        }
        record
    }

    pub fn from_fn(text: impl FnMut(Field) -> Option<&'a str>) -> Self {
        Self {
            texts: Field::ALL.map(text),
            is_host_optional: false,
        }
    }

    /// Whether it is that of a partial reply, and does not say of which bytes.
    pub fn lacks_its_range(&self) -> bool {
        self[Field::Status] == Some("206")
            && [
                Field::Offset,
                Field::RangeEnd,
                Field::Range,
                Field::ContentRange,
            ]
            .into_iter()
            .all(|field| self.known(field).is_none())
    }

    pub fn is_a_shields(&self) -> bool {
        let says = |field, words: [&str; 2]| {
            self[field].is_some_and(|text| words.iter().any(|word| word.eq_ignore_ascii_case(text)))
        };
        says(Field::IsEdge, ["false", "0"]) || says(Field::IsShield, ["true", "1"])
    }

    /// Logs write `-` for what they do not know.
    pub fn known(&self, field: Field) -> Option<&'a str> {
        self[field].filter(|text| !matches!(*text, "" | "-"))
    }
}

impl<'a> Index<Field> for Record<'a> {
    type Output = Option<&'a str>;

    fn index(&self, field: Field) -> &Self::Output {
        &self.texts[field as usize]
    }
}

impl IndexMut<Field> for Record<'_> {
    fn index_mut(&mut self, field: Field) -> &mut Self::Output {
        &mut self.texts[field as usize]
    }
}

/// Parses a record's fields, and names the one at fault.
pub struct Cells<'a> {
    pub record: Record<'a>,
    pub part: &'static str,
}

type Read<T> = Result<Option<T>, InputError>;

impl<'a> Cells<'a> {
    fn parse<T>(
        &self,
        field: Field,
        text: Option<&'a str>,
        parse: impl FnOnce(&'a str) -> Parsed<T>,
    ) -> Read<T> {
        let blame = |text, fault| refusal(&format!("{} {}", field.name(), self.part), text, fault);
        text.map(|text| parse(text).map_err(|fault| blame(text, fault)))
            .transpose()
    }

    /// If the format has the field, every line must.
    pub fn filled<T>(&self, field: Field, parse: impl FnOnce(&'a str) -> Parsed<T>) -> Read<T> {
        if self.record[field] == Some("") {
            let cause = format!("the {} {} is empty", field.name(), self.part);
            return Err(InputError::new(cause, "fill it in, or delete the row"));
        }
        self.parse(field, self.record[field], parse)
    }

    pub fn optional<T>(&self, field: Field, parse: impl FnOnce(&'a str) -> Parsed<T>) -> Read<T> {
        self.parse(
            field,
            self.record[field].filter(|text| !text.is_empty()),
            parse,
        )
    }

    pub fn known<T>(&self, field: Field, parse: impl FnOnce(&'a str) -> Parsed<T>) -> Read<T> {
        self.parse(field, self.record.known(field), parse)
    }
}

/// `noun` says what the text is, such as "time cell".
pub fn refusal(noun: &str, text: &str, fault: Fault) -> InputError {
    InputError::new(
        format!("the {noun} {} {}", quoted(text), fault.problem),
        fault.remedy,
    )
}

pub fn request_kind(text: &str) -> Parsed<Kind> {
    let kinds = [
        ("post", Kind::Post),
        ("share", Kind::Share),
        ("view", Kind::View),
        ("tweet", Kind::Post),
        ("retweet", Kind::Share),
        ("repost", Kind::Share),
        ("reshare", Kind::Share),
    ];
    let found = kinds
        .into_iter()
        .find(|(name, _)| text.eq_ignore_ascii_case(name));
    found.map(|(_, kind)| kind).ok_or(Fault {
        problem: "is not post, share or view",
        remedy: "use one of the three, or ignore the column with kind=none in workload.requests_columns",
    })
}
