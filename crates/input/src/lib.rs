//! Reads users' text files and tables. Whatever cannot be read for certain is an `InputError`.

#[cfg(feature = "parquet")]
mod arrow_schema;
mod cells;
mod code_page;
mod column_map;
mod date;
mod header;
mod headerless;
mod layout;
mod lines;
mod numeral;
#[cfg(feature = "parquet")]
mod parquet;
mod pipe;
mod preamble;
mod ration;
mod row;
mod scout;
mod source;
mod table;
mod times;
mod units;
mod utf16;
pub mod value;
mod wording;

pub use cells::Separator;
pub use code_page::CodePage;
pub use column_map::{ColumnMap, Target};
pub use date::{DateOrder, LocalZone};
pub use layout::{Layout, Wanted, fold};
pub use lines::{Line, LineFilter, Lines, read_text, read_text_as};
pub use numeral::{DecimalMark, Numerals};
pub use ration::Ration;
pub use row::{Column, Row};
pub use scout::Scout;
pub use source::Unpacked;
pub use table::Table;
pub use times::{TimeStyle, TimeUnit, Times, could_be_date};
pub use units::{multiple_in, time_unit_in};
pub use wording::{counted, quoted};
