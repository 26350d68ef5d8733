//! Objects' sizes, where requests give several. A log records the bytes of each reply, and a
//! transfer that was cut short has fewer than the object.

use std::path::Path;

use rustc_hash::FxHashSet;
use tailcast_input::value::{Fault, Parsed};
use tailcast_input::{Numerals, counted, quoted};
use tailcast_model::{InputError, ObjectId};
use tailcast_scenario::Sizes;

use super::Draft;
use crate::MAX_OBJECT_BYTES;

pub const NOT_A_SIZE: Fault = Fault {
    problem: "is not from 1 byte to 1 TiB",
    remedy: "give the size in bytes, or leave the cell empty to use workload.object_size",
};

/// Rounded to a whole number, as an export may have averages.
pub fn amount(text: &str, unit: Option<f64>, numerals: &Numerals) -> Parsed<u64> {
    let Some(unit) = unit else {
        return numerals.rounded(text);
    };
    let amount = numerals.real(text)? * unit;
    (amount >= 0.0).then(|| amount.round() as u64).ok_or(Fault {
        problem: "is negative",
        remedy: "give an amount from 0 up",
    })
}

pub fn note_on_rounding(numerals: &Numerals, path: &Path) -> Option<String> {
    let count = numerals.rounded_count();
    (count > 0).then(|| {
        format!(
            "{} has {} with a fraction, each rounded to a whole number.",
            path.display(),
            counted(count, "amount")
        )
    })
}

/// 0 says nothing of the object.
pub fn logged_size(text: &str, unit: Option<f64>, numerals: &Numerals) -> Parsed<u64> {
    Some(amount(text, unit, numerals)?)
        .filter(|&bytes| bytes <= MAX_OBJECT_BYTES)
        .ok_or(NOT_A_SIZE)
}

#[derive(Default)]
pub struct LoggedSizes {
    with_several: FxHashSet<ObjectId>,
    /// Requests that gave no size, in a format that has them.
    pub unknown: usize,
}

impl LoggedSizes {
    /// The error is still to be given its file and line.
    pub fn state(
        &mut self,
        draft: &mut Draft,
        object: ObjectId,
        size: u64,
    ) -> Result<(), InputError> {
        let rule = draft.settings.sizes;
        let facts = draft.objects.facts(object.0);
        let earlier = facts.size().unwrap_or(size);
        if earlier == size {
            facts.logged_size = size;
            return Ok(());
        }
        self.with_several.insert(object);
        let listed = facts.listed.as_ref().and_then(|listed| listed.size.place());
        let (other, remedy) = match (listed, rule) {
            // No transfer is larger than its object, so one of the two files is wrong.
            (Some((path, line)), _) if size > earlier || rule == Sizes::Refuse => (
                format!("line {line} of {}", path.display()),
                "make them agree, or leave one of the two empty",
            ),
            (_, Sizes::Refuse) => (
                format!("an earlier one, with {earlier} bytes,"),
                "make them agree, or set workload.sizes = \"largest\"",
            ),
            (_, Sizes::First) => return Ok(()),
            (_, Sizes::Largest) => {
                facts.logged_size = earlier.max(size);
                return Ok(());
            }
        };
        let name = quoted(draft.objects.name(object.0));
        Err(InputError::new(
            format!("this row and {other} disagree on the size of {name}"),
            remedy,
        ))
    }

    pub fn notes(&self, draft: &Draft) -> Vec<String> {
        let mut notes = Vec::new();
        if let Some(example) = self
            .with_several
            .iter()
            .map(|id| draft.objects.name(id.0))
            .min()
        {
            let which = if draft.settings.sizes == Sizes::First {
                "first"
            } else {
                "largest"
            };
            notes.push(format!(
                "The requests give several sizes for {}, such as {}. Each takes its {which} (workload.sizes), and every request{} moves all of it.",
                counted(self.with_several.len(), "object"),
                quoted(example),
                if draft.ranges.parts.is_empty() { "" } else { " that names no range" }
            ));
        }
        if self.unknown > 0 {
            notes.push(format!(
                "The trace keeps {} with no size or a size of 0. Each moves its whole object.",
                counted(self.unknown, "request")
            ));
        }
        notes
    }
}
