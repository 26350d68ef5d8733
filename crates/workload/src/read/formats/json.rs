//! Walks JSON in which any field may be missing.

use jiter::JsonValue;
use tailcast_input::value;
use tailcast_model::InputError;

pub type Json<'j> = JsonValue<'j>;

pub fn parse(line: &str) -> Result<Json<'_>, InputError> {
    // Python writes NaN into its JSON.
    Json::parse(line.as_bytes(), true).map_err(|error| {
        InputError::new(
            format!("the line is not valid JSON, at byte {}", error.index + 1),
            "correct it; `jq -c .` finds such faults, and puts each record on one line",
        )
    })
}

/// The items of an array, or else the value itself.
pub fn one_or_many<'a, 'j>(json: &'a Json<'j>) -> &'a [Json<'j>] {
    match json {
        Json::Array(items) => items,
        one => std::slice::from_ref(one),
    }
}

pub trait Fields<'j> {
    /// Follows dotted keys. What is missing is null.
    fn at(&self, keys: &str) -> &Json<'j>;

    /// Empty unless this is an array.
    fn items(&self) -> &[Json<'j>];

    fn text(&self) -> Option<&str>;

    /// A name, or a whole number that has not been through a float.
    fn token(&self) -> Option<String>;
}

impl<'j> Fields<'j> for Json<'j> {
    fn at(&self, keys: &str) -> &Json<'j> {
        let found = keys.split('.').try_fold(self, |json, key| match json {
            Json::Object(fields) => fields
                .iter()
                .find_map(|(name, field)| (name == key).then_some(field)),
            _ => None,
        });
        found.unwrap_or(&Json::Null)
    }

    fn items(&self) -> &[Json<'j>] {
        match self {
            Json::Array(items) => items,
            _ => &[],
        }
    }

    fn text(&self) -> Option<&str> {
        match self {
            Json::Str(text) => Some(text),
            _ => None,
        }
    }

    fn token(&self) -> Option<String> {
        match self {
            Json::Int(number) => Some(number.to_string()),
            Json::BigInt(number) => Some(number.to_string()),
            Json::Str(text) if !text.trim().is_empty() => {
                value::id(text.trim()).ok().map(str::to_owned)
            }
            _ => None,
        }
    }
}
