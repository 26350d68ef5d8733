//! Reads users' text files and tables. Whatever cannot be read for certain is an `InputError`.

mod cells;
mod header;
mod lines;
mod row;
mod source;
mod table;
pub mod value;
mod wording;

pub use lines::read_text;
pub use row::{Column, Row};
pub use table::Table;
pub use wording::{counted, quoted};
