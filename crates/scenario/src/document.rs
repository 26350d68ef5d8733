//! From a scenario's TOML to assignments that remember their lines.

use std::path::Path;

use tailcast_model::InputError;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::Config;
use crate::assignment::{Assignment, Axis, Grid, Layer, Place};
use crate::condition::Condition;
use crate::keys::{
    self, FAULT_SCRIPT, Key, LISTS, PEAK_PRICE, SITE_BANDWIDTH, SYNTHETIC, VARY, VIDEO, WHERE,
};
use crate::suggest::{key_named, unknown_table};
use crate::value::{Kind, Value};

type Node<'t> = Spanned<DeValue<'t>>;

/// A key and what stands to the right of it.
type Entry<'t> = (&'static Key, &'t Node<'t>);

pub(crate) fn read<'a>(text: &str, origin: &str, base: &'a Path) -> Result<Layer<'a>, InputError> {
    let mended = DeTable::parse(text)
        .is_err()
        .then(|| with_plain_spaces(text));
    let text = mended.as_deref().unwrap_or(text);
    let line_ends = text.match_indices('\n').map(|(at, _)| at).collect();
    let mut document = Document {
        origin,
        base,
        line_ends,
        synthetic_table: None,
        has_video_table: false,
    };
    let mut root = DeTable::parse(text)
        .map_err(|error| document.syntax_error(&error))?
        .into_inner();
    let vary = root.remove(VARY);

    let mut layer = Layer::default();
    for (key, node) in document.entries(&root)? {
        layer.fixed.push(document.assignment(key, node)?);
    }
    if let Some(vary) = &vary {
        for table in vary
            .get_ref()
            .as_array()
            .map_or(std::slice::from_ref(vary), |tables| tables)
        {
            layer.grids.push(document.grid(table)?);
        }
    }
    layer.synthetic_table = document.synthetic_table;
    layer.has_video_table = document.has_video_table;
    Ok(layer)
}

/// Text that was pasted from a page may have no-break spaces, which TOML takes only within quotes.
fn with_plain_spaces(text: &str) -> String {
    let (mut quote, mut is_escaped) = (None, false);
    let mend = |c: char| {
        match (quote, c) {
            (_, '\n') => quote = None,
            (None, '"' | '\'') => quote = Some(c),
            (Some(open), _) if c == open && !is_escaped => quote = None,
            (None, _) if c.is_whitespace() && !c.is_ascii() => return ' ',
            _ => {}
        }
        is_escaped = quote == Some('"') && c == '\\' && !is_escaped;
        c
    };
    text.chars().map(mend).collect()
}

struct Document<'o, 'a> {
    origin: &'o str,
    base: &'a Path,
    line_ends: Vec<usize>,
    synthetic_table: Option<Place>,
    has_video_table: bool,
}

impl<'a> Document<'_, 'a> {
    fn place_at(&self, offset: Option<usize>) -> Place {
        let line =
            offset.map(|offset| self.line_ends.partition_point(|&end| end < offset) as u64 + 1);
        Place {
            origin: self.origin.into(),
            line,
        }
    }

    fn place<T>(&self, item: &Spanned<T>) -> Place {
        self.place_at(Some(item.span().start))
    }

    fn syntax_error(&self, error: &toml::de::Error) -> InputError {
        self.place_at(error.span().map(|span| span.start)).blame(InputError::new(
            format!("not valid TOML: {}", error.message()),
            "write each key once, as key = value, with quotes around words and amounts: size = \"15%\"",
        ))
    }

    /// The keys under `table`, whether dotted, quoted or nested, in the order of the text.
    fn entries<'t>(&mut self, table: &'t DeTable<'t>) -> Result<Vec<Entry<'t>>, InputError> {
        let mut entries = Vec::new();
        self.collect("", table, &mut entries)?;
        entries.sort_by_key(|(_, node)| node.span().start);
        for (position, (key, node)) in entries.iter().enumerate() {
            if entries[..position]
                .iter()
                .any(|(earlier, _)| earlier.name == key.name)
            {
                let cause = format!("`{}` is given twice", key.name);
                return Err(self
                    .place(node)
                    .blame(InputError::new(cause, "remove one of them")));
            }
        }
        Ok(entries)
    }

    fn collect<'t>(
        &mut self,
        prefix: &str,
        table: &'t DeTable<'t>,
        entries: &mut Vec<Entry<'t>>,
    ) -> Result<(), InputError> {
        for (part, node) in table {
            let name = format!("{prefix}{}", part.get_ref());
            let place = self.place(part);
            match node.get_ref() {
                DeValue::Table(inner) if keys::is_table(&name) => {
                    if name == SYNTHETIC {
                        self.synthetic_table.get_or_insert(place);
                    }
                    self.has_video_table |= name == VIDEO;
                    self.collect(&format!("{name}."), inner, entries)?;
                }
                DeValue::Table(_) if keys::find(&name).is_none() => {
                    return Err(place.blame(unknown_table(&name)));
                }
                _ => entries.push((key_named(&name).map_err(|error| place.blame(error))?, node)),
            }
        }
        Ok(())
    }

    fn grid(&mut self, node: &Node) -> Result<Grid<'a>, InputError> {
        let Some(mut table) = node.get_ref().as_table().cloned() else {
            let remedy =
                "write [vary], and under it a line such as policy.name = [\"pull\", \"push\"]";
            return Err(self
                .place(node)
                .blame(InputError::new("`vary` is not a table", remedy)));
        };
        let condition = table.remove(WHERE);
        let condition = condition.map(|node| {
            Condition::parse(
                node.get_ref().as_str().unwrap_or_default(),
                self.place(&node),
            )
        });
        let axes = self
            .entries(&table)?
            .into_iter()
            .map(|(key, node)| self.axis(key, node));
        Ok(Grid {
            axes: axes.collect::<Result<_, _>>()?,
            condition: condition.transpose()?,
        })
    }

    fn axis(&self, key: &'static Key, node: &Node) -> Result<Axis<'a>, InputError> {
        if node
            .get_ref()
            .as_str()
            .is_some_and(|text| text.contains(".."))
        {
            return Axis::new(key, [self.assignment(key, node)].into_iter());
        }
        let Some(list) = node.get_ref().as_array().filter(|list| !list.is_empty()) else {
            return Err(self.place(node).blame(InputError::new(
                format!(
                    "`{}` under [vary] is not a list of one or more values",
                    key.name
                ),
                "write [A, B], or move the line above [vary] if the key does not vary",
            )));
        };
        let values = list.iter().map(|item| self.assignment(key, item));
        Axis::new(key, values)
    }

    fn assignment(&self, key: &'static Key, node: &Node) -> Result<Assignment<'a>, InputError> {
        let place = self.place(node);
        let value = match node.get_ref() {
            DeValue::String(text) => Value::text(text),
            DeValue::Boolean(flag) => Value::new(Kind::Boolean, flag),
            DeValue::Float(number) => Value::number(number.as_str()),
            DeValue::Integer(number) => i128::from_str_radix(number.as_str(), number.radix())
                .map_or_else(|_| Value::number(number), Value::number),
            DeValue::Table(rates) if key.name == SITE_BANDWIDTH => Value::text(as_pairs(rates)),
            DeValue::Array(faults) if key.name == FAULT_SCRIPT => {
                // Each is tried alone, so that an error names its own line.
                let sentence = |fault| {
                    let alone = self.assignment(key, fault)?;
                    alone
                        .apply(&mut Config::default())
                        .map(|()| alone.value.text)
                };
                Value::text(
                    faults
                        .iter()
                        .map(sentence)
                        .collect::<Result<Vec<_>, _>>()?
                        .join("; "),
                )
            }
            DeValue::Array(steps)
                if key.name == PEAK_PRICE && steps.iter().all(|step| step.get_ref().is_array()) =>
            {
                let pair = |step: &Node| {
                    let numbers = step
                        .get_ref()
                        .as_array()
                        .into_iter()
                        .flat_map(|numbers| numbers.iter());
                    let texts = numbers.map(|number| Ok(self.assignment(key, number)?.value.text));
                    Ok(texts.collect::<Result<Vec<_>, InputError>>()?.join("="))
                };
                Value::text(
                    steps
                        .iter()
                        .map(pair)
                        .collect::<Result<Vec<_>, InputError>>()?
                        .join("; "),
                )
            }
            DeValue::Array(items) if LISTS.contains(&key.name) => {
                let text = |item| Ok(self.assignment(key, item)?.value.text);
                let texts: Result<Vec<_>, InputError> = items.iter().map(text).collect();
                Value::new(Kind::List, texts?.join("\n"))
            }
            other => {
                let mut remedy = format!("give {}", (key.accepted)());
                if other.is_array() {
                    remedy += "; to try several values, list them under [vary]";
                }
                let cause = format!("{} takes no {}", key.name, other.type_str());
                return Err(place.blame(InputError::new(cause, remedy)));
            }
        };
        Ok(Assignment {
            key,
            value,
            base: self.base,
            place,
        })
    }
}

/// A table as the one line that the command line would give: `a=1; b=2`.
fn as_pairs(table: &DeTable) -> String {
    let pairs = table.iter().map(|(name, node)| {
        let value = node.get_ref();
        format!(
            "{}={}",
            name.get_ref(),
            value.as_str().unwrap_or(value.type_str())
        )
    });
    pairs.collect::<Vec<_>>().join("; ")
}
