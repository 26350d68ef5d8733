//! Parquet has no type for a duration. Arrow writes a plain number, and its unit in a schema of its own.

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::TimeUnit;

/// The slots of `Message.fbs` and `Schema.fbs` in Arrow's format. Its crates would double this feature's build.
const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const FIELD_NAME: usize = 0;
const FIELD_TYPE_TAG: usize = 2;
const FIELD_TYPE: usize = 3;
const DURATION_UNIT: usize = 0;
const DURATION_TAG: u8 = 18;

struct Flatbuffer<'a>(&'a [u8]);

impl Flatbuffer<'_> {
    fn bytes<const N: usize>(&self, at: usize) -> Option<[u8; N]> {
        self.0.get(at..)?.first_chunk().copied()
    }

    fn number(&self, at: usize) -> Option<usize> {
        Some(u32::from_le_bytes(self.bytes(at)?) as usize)
    }

    fn follow(&self, at: usize) -> Option<usize> {
        Some(at + self.number(at)?)
    }

    /// Where a table has the value of a slot, unless that is the default.
    fn slot(&self, table: usize, slot: usize) -> Option<usize> {
        let index = table.checked_add_signed(-(i32::from_le_bytes(self.bytes(table)?) as isize))?;
        let entry = |at| Some(usize::from(u16::from_le_bytes(self.bytes(index + at)?)));
        let at = Some(4 + 2 * slot).filter(|&at| Some(at) < entry(0))?;
        Some(table + entry(at).filter(|&offset| offset > 0)?)
    }

    fn child(&self, table: usize, slot: usize) -> Option<usize> {
        self.follow(self.slot(table, slot)?)
    }
}

/// `None` unless the top-level column of this name holds durations. `schema` is the value of `ARROW:schema`.
pub fn duration_unit(schema: &str, column: &str) -> Option<TimeUnit> {
    let bytes = BASE64_STANDARD.decode(schema).ok()?;
    // A mark and the length come first.
    let buffer = Flatbuffer(bytes.strip_prefix(&[0xff; 4])?.get(4..)?);
    let fields = buffer.child(
        buffer.child(buffer.follow(0)?, MESSAGE_HEADER)?,
        SCHEMA_FIELDS,
    )?;
    let name_of = |field| {
        let name = buffer.child(field, FIELD_NAME)?;
        buffer.0.get(name + 4..name + 4 + buffer.number(name)?)
    };
    let mut all = (1..=buffer.number(fields)?).map_while(|nth| buffer.follow(fields + 4 * nth));
    let field = all.find(|&field| name_of(field) == Some(column.as_bytes()))?;
    buffer
        .bytes(buffer.slot(field, FIELD_TYPE_TAG)?)
        .filter(|tag| *tag == [DURATION_TAG])?;
    Some(
        match buffer
            .slot(buffer.child(field, FIELD_TYPE)?, DURATION_UNIT)
            .and_then(|at| buffer.bytes(at))
        {
            Some([0]) => TimeUnit::Seconds,
            Some([2]) => TimeUnit::Microseconds,
            Some([3]) => TimeUnit::Nanoseconds,
            _ => TimeUnit::Milliseconds,
        },
    )
}
