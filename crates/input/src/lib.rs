//! Reads users' text files and tables. Whatever cannot be read for certain is an `InputError`.

mod cells;
mod code_page;
mod column_map;
mod date;
mod header;
mod headerless;
mod layout;
mod lines;
mod numeral;
mod preamble;
mod row;
mod source;
mod table;
mod times;
mod utf16;
pub mod value;
mod wording;

pub use code_page::CodePage;
pub use column_map::ColumnMap;
pub use date::{DateOrder, LocalZone};
pub use layout::{Layout, Wanted};
pub use lines::{Line, Lines, read_text};
pub use numeral::{DecimalMark, Numerals};
pub use row::{Column, Row};
pub use table::Table;
pub use times::{TimeStyle, TimeUnit, Times};
pub use wording::{counted, quoted};
