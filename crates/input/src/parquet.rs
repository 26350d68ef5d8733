//! A Parquet file as CSV, so that it takes the mappings and checks of any table.

use std::fs::File;
use std::io::{self, Cursor, Read, Write};

use jiff::Timestamp;
use jiff::tz::Offset;
use parquet::basic::{ConvertedType, LogicalType, Repetition};
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::record::reader::RowIter;
use parquet::schema::types::Type;
use tailcast_model::{InputError, format_seconds};

use crate::arrow_schema::duration_unit;
use crate::source::Bytes;
use crate::value::float_as_text;
use crate::{TimeUnit, time_unit_in};

const SECONDS_A_DAY: i64 = 86_400;

/// What a column's type says beyond the values that are read from it.
enum Column {
    Plain,
    /// In this unit, and whether it is in UTC and not a local time.
    Timestamp(TimeUnit, bool),
    /// In this unit, under a heading that may state another.
    Duration(TimeUnit, Option<TimeUnit>),
    Struct(Vec<Column>),
}

/// A struct's fields become columns with dotted headings. Lists and maps become empty ones, so that a note names them.
pub fn as_csv(file: File) -> Result<Bytes, InputError> {
    let reader = SerializedFileReader::new(file).map_err(refusal)?;
    let metadata = reader.metadata().file_metadata();
    let mut pairs = metadata.key_value_metadata().into_iter().flatten();
    let arrow = pairs.find_map(|pair| pair.value.as_deref().filter(|_| pair.key == "ARROW:schema"));
    let mut headings = Headings {
        read: Vec::new(),
        left_out: Vec::new(),
        arrow,
    };
    let (projection, columns) = headings.project(metadata.schema(), "").map_err(refusal)?;
    let header = Vec::from_iter(
        headings
            .read
            .iter()
            .chain(&headings.left_out)
            .map(|name| cell(name)),
    )
    .join(",")
        + "\n";
    let empty_cells = headings.left_out.len();
    let rows = reader
        .into_iter()
        .project(Some(projection))
        .map_err(refusal)?;
    Ok(Box::new(Rows {
        rows,
        columns,
        empty_cells,
        line: Cursor::new(header.into_bytes()),
    }))
}

struct Headings<'a> {
    read: Vec<String>,
    left_out: Vec<String>,
    arrow: Option<&'a str>,
}

impl Headings<'_> {
    /// The group without its lists and maps, and its columns.
    fn project(&mut self, group: &Type, above: &str) -> Result<(Type, Vec<Column>), ParquetError> {
        let (mut fields, mut columns) = (Vec::new(), Vec::new());
        for field in group.get_fields() {
            let (info, name) = (field.get_basic_info(), format!("{above}{}", field.name()));
            if info.repetition() == Repetition::REPEATED
                || (field.is_group() && info.converted_type() != ConvertedType::NONE)
            {
                self.left_out.push(name);
            } else if field.is_group() {
                let (inner, its_columns) = self.project(field, &format!("{name}."))?;
                if !its_columns.is_empty() {
                    fields.push(inner.into());
                    columns.push(Column::Struct(its_columns));
                }
            } else {
                let duration = self.arrow.and_then(|schema| duration_unit(schema, &name));
                columns.push(match (info.logical_type_ref(), duration) {
                    (Some(LogicalType::Timestamp(time)), _) => {
                        let unit = match time.unit {
                            parquet::basic::TimeUnit::MILLIS => TimeUnit::Milliseconds,
                            parquet::basic::TimeUnit::MICROS => TimeUnit::Microseconds,
                            parquet::basic::TimeUnit::NANOS => TimeUnit::Nanoseconds,
                        };
                        Column::Timestamp(unit, time.is_adjusted_to_u_t_c)
                    }
                    (_, Some(unit)) => Column::Duration(unit, time_unit_in(&name)),
                    _ => Column::Plain,
                });
                fields.push(field.clone());
                self.read.push(name);
            }
        }
        let (builder, info) = (
            Type::group_type_builder(group.name()).with_fields(fields),
            group.get_basic_info(),
        );
        let builder = if info.has_repetition() {
            builder.with_repetition(info.repetition())
        } else {
            builder
        };
        Ok((builder.build()?, columns))
    }
}

fn refusal(error: ParquetError) -> InputError {
    InputError::new(
        format!("the Parquet file cannot be read: {error}"),
        "write it again, with snappy, zstd, gzip, Brotli or lz4 compression, or as CSV",
    )
}

fn cell(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\""))
}

struct Rows {
    rows: RowIter<'static>,
    columns: Vec<Column>,
    empty_cells: usize,
    line: Cursor<Vec<u8>>,
}

impl Read for Rows {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        if self.line.position() == self.line.get_ref().len() as u64
            && let Some(row) = self.rows.next()
        {
            let row = row.map_err(io::Error::other)?;
            self.line.set_position(0);
            let line = self.line.get_mut();
            line.clear();
            for (column, (_, field)) in self.columns.iter().zip(row.get_column_iter()) {
                write_cells(column, field, line)?;
            }
            line.resize(line.len() + self.empty_cells, b',');
            line.pop();
            line.push(b'\n');
        }
        self.line.read(into)
    }
}

/// With a comma after each.
fn write_cells(column: &Column, field: &Field, line: &mut Vec<u8>) -> io::Result<()> {
    let nanos = |count: &i64, unit: &TimeUnit| i128::from(*count) * i128::from(unit.nanos());
    match (column, field) {
        (Column::Struct(columns), Field::Group(row)) => {
            return columns
                .iter()
                .zip(row.get_column_iter())
                .try_for_each(|(column, (_, field))| write_cells(column, field, line));
        }
        (Column::Struct(columns), _) => {
            return columns
                .iter()
                .try_for_each(|column| write_cells(column, &Field::Null, line));
        }
        (
            Column::Timestamp(unit, is_utc),
            Field::Long(count) | Field::TimestampMillis(count) | Field::TimestampMicros(count),
        ) => {
            let time = Timestamp::from_nanosecond(nanos(count, unit)).map_err(io::Error::other)?;
            write!(
                line,
                "{}{}",
                Offset::UTC.to_datetime(time),
                if *is_utc { "Z" } else { "" }
            )
        }
        (Column::Duration(unit, None), Field::Long(count)) => {
            write!(
                line,
                "{} s",
                format_seconds(nanos(count, unit).try_into().map_err(io::Error::other)?)
            )
        }
        (Column::Duration(unit, Some(stated)), Field::Long(count)) => write!(
            line,
            "{}",
            nanos(count, unit) as f64 / stated.nanos() as f64
        ),
        _ => write_field(field, line),
    }?;
    line.write_all(b",")
}

fn write_field(field: &Field, line: &mut Vec<u8>) -> io::Result<()> {
    let instant = |time: Result<Timestamp, _>| time.map_err(io::Error::other::<jiff::Error>);
    match field {
        Field::Null => Ok(()),
        Field::Str(text) => write!(line, "{}", cell(text)),
        Field::Bytes(bytes) => write!(line, "{}", cell(&bytes.data().escape_ascii().to_string())),
        Field::Float(number) => write!(line, "{}", float_as_text((*number).into())),
        Field::Double(number) => write!(line, "{}", float_as_text(*number)),
        Field::TimestampMillis(time) => {
            write!(line, "{}", instant(Timestamp::from_millisecond(*time))?)
        }
        Field::TimestampMicros(time) => {
            write!(line, "{}", instant(Timestamp::from_microsecond(*time))?)
        }
        Field::Date(days) => {
            let midnight = instant(Timestamp::from_second(i64::from(*days) * SECONDS_A_DAY))?;
            write!(line, "{}", midnight.strftime("%F"))
        }
        other => write!(line, "{}", cell(&other.to_string())),
    }
}
