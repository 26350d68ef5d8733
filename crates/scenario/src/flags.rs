//! From `--set` and `--vary` to assignments.

use std::path::Path;

use tailcast_model::InputError;

use crate::assignment::{Assignment, Axis, Grid, Layer, Place};
use crate::keys::{Key, LOG_FORMAT};
use crate::suggest::key_named;
use crate::value::{Kind, Value, abridged};

const QUOTES: [char; 2] = ['"', '\''];

pub(crate) fn read<'a>(
    sets: &[String],
    varies: &[String],
    base: &'a Path,
) -> Result<Layer<'a>, InputError> {
    let mut layer = Layer::default();
    for argument in sets {
        let flag = Flag::parse("--set", argument, "KEY=VALUE, such as cache.size=10%")?;
        layer.fixed.push(flag.assignment(flag.values, base)?);
    }
    let mut axes: Vec<Axis> = Vec::new();
    for argument in varies {
        let flag = Flag::parse("--vary", argument, "KEY=A,B, such as policy.name=pull,push")?;
        let key = flag.key;
        if axes.iter().any(|axis| axis.key.name == key.name) {
            let cause = format!("`{}` is varied twice", key.name);
            return Err(flag
                .place
                .blame(InputError::new(cause, "list all its values in one --vary")));
        }
        let values = split_list(flag.values)
            .into_iter()
            .map(|text| flag.assignment(text, base));
        axes.push(Axis::new(key, values)?);
    }
    layer.grids.push(Grid {
        axes,
        condition: None,
    });
    Ok(layer)
}

struct Flag<'t> {
    key: &'static Key,
    values: &'t str,
    place: Place,
}

impl<'t> Flag<'t> {
    fn parse(flag: &str, argument: &'t str, usage: &str) -> Result<Self, InputError> {
        let place = Place {
            origin: format!("{flag} {}", abridged(argument)),
            line: None,
        };
        let Some((name, values)) = argument.split_once('=') else {
            return Err(place.blame(InputError::new(
                "there is no `=`",
                format!("write {flag} {usage}"),
            )));
        };
        let key = key_named(unquote(name)).map_err(|error| place.blame(error))?;
        Ok(Self { key, values, place })
    }

    fn assignment<'a>(&self, text: &str, base: &'a Path) -> Result<Assignment<'a>, InputError> {
        // A log's format may begin and end with quotes of its own.
        let text = if self.key.name == LOG_FORMAT {
            text
        } else {
            unquote(text)
        };
        if text.is_empty() {
            let cause = format!("{}: a value is missing", self.key.name);
            return Err(self.place.blame(InputError::new(
                cause,
                format!("give {}", (self.key.accepted)()),
            )));
        }
        let value = Value::new(Kind::Untyped, text);
        Ok(Assignment {
            key: self.key,
            value,
            base,
            place: self.place.clone(),
        })
    }
}

fn unquote(text: &str) -> &str {
    let text = text.trim();
    let inside = |quote| text.strip_prefix(quote)?.strip_suffix(quote);
    QUOTES.into_iter().find_map(inside).unwrap_or(text)
}

/// Splits at commas, except within a value that starts with a quote.
fn split_list(mut rest: &str) -> Vec<&str> {
    let mut items = Vec::new();
    loop {
        rest = rest.trim_start();
        let closing = |quote| Some(1 + rest.strip_prefix(quote)?.find(quote)?);
        let quoted = QUOTES.into_iter().find_map(closing).unwrap_or(0);
        let Some(comma) = rest[quoted..].find(',').map(|at| quoted + at) else {
            items.push(rest);
            return items;
        };
        items.push(&rest[..comma]);
        rest = &rest[comma + 1..];
    }
}
