//! Numbers, flags, names and choices.

use std::path::Path;

use tailcast_model::nearest_name;

use super::decimal::{Decimal, real};
use super::{Form, within};
use crate::Word;
use crate::value::{Kind, Refusal, Value};

/// From the first bound to the second, inclusive.
pub(crate) struct Whole<T>(pub T, pub T);

impl<T: Copy + Into<u64> + TryFrom<u64>> Form<T> for Whole<T> {
    fn accepted(&self) -> String {
        format!("a whole number from {} to {}", self.0.into(), self.1.into())
    }

    fn read(&self, value: &Value, _: &Path) -> Result<T, Refusal> {
        let number = Decimal::parse(value.as_kind(Kind::Number)?)?.whole()?;
        let number = within(number, self.0.into(), self.1.into())?;
        T::try_from(number).map_err(|_| Refusal::because("is too large"))
    }

    fn write(&self, number: &T) -> Option<Value> {
        Some(Value::number((*number).into()))
    }
}

/// From the first bound to the second, inclusive.
pub(crate) struct Real(pub f64, pub f64);

impl Form<f64> for Real {
    fn accepted(&self) -> String {
        format!("a number from {} to {}", self.0, self.1)
    }

    fn read(&self, value: &Value, _: &Path) -> Result<f64, Refusal> {
        within(real(value.as_kind(Kind::Number)?)?, self.0, self.1)
    }

    fn write(&self, number: &f64) -> Option<Value> {
        // `Debug` keeps the point or uses an exponent, so that TOML sees a float.
        Some(Value::number(format!("{number:?}")))
    }
}

/// From 0 to this many percent. A bare number could be a fraction or a percentage, unless it is 0.
pub(crate) struct Percentage(pub f64);

impl Form<f64> for Percentage {
    fn accepted(&self) -> String {
        format!("a percentage such as \"0.5%\", of at most {}%", self.0)
    }

    fn read(&self, value: &Value, _: &Path) -> Result<f64, Refusal> {
        match value.text.strip_suffix('%') {
            Some(percent) => within(real(percent.trim())?, 0.0, self.0),
            None if real(&value.text)? == 0.0 => Ok(0.0),
            None => Err(Refusal::because("has no percent sign")),
        }
    }

    fn write(&self, percent: &f64) -> Option<Value> {
        Some(Value::text(format!("{percent}%")))
    }
}

pub(crate) struct Flag;

impl Form<bool> for Flag {
    fn accepted(&self) -> String {
        "true or false".into()
    }

    fn read(&self, value: &Value, _: &Path) -> Result<bool, Refusal> {
        value
            .as_kind(Kind::Boolean)?
            .parse()
            .map_err(|_| unknown(value, ["true", "false"]))
    }

    fn write(&self, flag: &bool) -> Option<Value> {
        Some(Value::new(Kind::Boolean, flag))
    }
}

/// The name of the thing that it describes.
pub(crate) struct Name(pub &'static str);

impl Form<Option<String>> for Name {
    fn accepted(&self) -> String {
        format!("the name of {}", self.0)
    }

    fn read(&self, value: &Value, _: &Path) -> Result<Option<String>, Refusal> {
        match value.as_kind(Kind::Text)? {
            "" => Err(Refusal::because("is empty")),
            name => Ok(Some(name.into())),
        }
    }

    fn write(&self, name: &Option<String>) -> Option<Value> {
        name.as_ref().map(Value::text)
    }
}

/// One of a [`Word`]'s values. `T` follows from the field.
pub(crate) struct Choice;

impl<T: Word> Form<T> for Choice {
    fn accepted(&self) -> String {
        let words: Vec<_> = T::ALL
            .iter()
            .map(|choice| format!("\"{}\"", choice.word()))
            .collect();
        format!("one of {}", words.join(", "))
    }

    fn read(&self, value: &Value, _: &Path) -> Result<T, Refusal> {
        let text = value.as_kind(Kind::Text)?;
        let mut choices = T::ALL.iter().copied();
        let words = choices.clone().map(T::word);
        choices
            .find(|choice| choice.word() == text)
            .ok_or_else(|| unknown(value, words))
    }

    fn write(&self, choice: &T) -> Option<Value> {
        Some(Value::text(choice.word()))
    }
}

/// A key that is not written unless it was set.
pub(crate) struct Optional<F>(pub F);

impl<T, F: Form<T>> Form<Option<T>> for Optional<F> {
    fn accepted(&self) -> String {
        self.0.accepted()
    }

    fn read(&self, value: &Value, base: &Path) -> Result<Option<T>, Refusal> {
        self.0.read(value, base).map(Some)
    }

    fn write(&self, value: &Option<T>) -> Option<Value> {
        self.0.write(value.as_ref()?)
    }
}

pub(super) fn unknown(value: &Value, words: impl IntoIterator<Item = &'static str>) -> Refusal {
    Refusal::because("is not a known value").guessing(nearest_name(&value.text, words))
}

/// A key that a released `Scenario` lacks, and that is therefore written only where it is set.
pub(crate) struct UnlessDefault<F>(pub F);

impl<T: Default + PartialEq, F: Form<T>> Form<T> for UnlessDefault<F> {
    fn accepted(&self) -> String {
        self.0.accepted()
    }

    fn read(&self, value: &Value, base: &Path) -> Result<T, Refusal> {
        self.0.read(value, base)
    }

    fn write(&self, value: &T) -> Option<Value> {
        self.0.write(value).filter(|_| *value != T::default())
    }
}
