//! Values that say how input files are to be read.

use std::path::Path;

use super::{Form, Name};
use crate::value::{Kind, Refusal, Value};
use crate::{CodePage, ColumnMap, LocalZone, Separator};

/// The names of a table's columns.
pub(crate) struct Columns(pub &'static [&'static str]);

impl Form<Option<ColumnMap>> for Columns {
    fn accepted(&self) -> String {
        format!(
            "text such as \"{}=1, {}=heading\", with any of {} before each `=`, and a position, a heading or none after it",
            self.0[0],
            self.0[1],
            self.0.join(", ")
        )
    }

    fn read(&self, value: &Value, _: &Path) -> Result<Option<ColumnMap>, Refusal> {
        let map = ColumnMap::parse(value.as_kind(Kind::Text)?, self.0);
        map.map(Some).map_err(Refusal::because)
    }

    fn write(&self, map: &Option<ColumnMap>) -> Option<Value> {
        map.as_ref().map(Value::text)
    }
}

pub(crate) struct CodePages;

impl Form<Option<CodePage>> for CodePages {
    fn accepted(&self) -> String {
        "a code page, such as \"windows-1251\", \"gbk\" or \"shift_jis\"; UTF-8 and UTF-16 need no setting".into()
    }

    fn read(&self, value: &Value, _: &Path) -> Result<Option<CodePage>, Refusal> {
        let page = CodePage::named(value.as_kind(Kind::Text)?);
        page.map(Some)
            .ok_or(Refusal::because("is not a known code page"))
    }

    fn write(&self, page: &Option<CodePage>) -> Option<Value> {
        page.map(|page| Value::text(page.name()))
    }
}

pub(crate) struct TimeZones;

impl Form<Option<LocalZone>> for TimeZones {
    fn accepted(&self) -> String {
        "an IANA id that this system knows, such as \"Asia/Shanghai\", or an offset, such as \"+08:00\"".into()
    }

    fn read(&self, value: &Value, _: &Path) -> Result<Option<LocalZone>, Refusal> {
        let zone = LocalZone::named(value.as_kind(Kind::Text)?);
        zone.map(Some)
            .ok_or(Refusal::because("is not a known time zone"))
    }

    fn write(&self, zone: &Option<LocalZone>) -> Option<Value> {
        zone.as_ref().map(|zone| Value::text(zone.name()))
    }
}

pub(crate) struct Separators;

impl Form<Option<Separator>> for Separators {
    fn accepted(&self) -> String {
        "\"tab\", \"space\", or a punctuation mark once or twice, such as \";\" or \"::\"".into()
    }

    fn read(&self, value: &Value, _: &Path) -> Result<Option<Separator>, Refusal> {
        let separator = Separator::named(value.as_kind(Kind::Text)?);
        separator
            .map(Some)
            .ok_or(Refusal::because("is not a separator"))
    }

    fn write(&self, separator: &Option<Separator>) -> Option<Value> {
        separator.map(|separator| Value::text(separator.name()))
    }
}

/// What it says is checked when the log is read.
pub(crate) struct LogFormats;

impl Form<Option<String>> for LogFormats {
    fn accepted(&self) -> String {
        "nginx's log_format or Apache's LogFormat, as your configuration has it, or a name such as \"haproxy\"".into()
    }

    fn read(&self, value: &Value, base: &Path) -> Result<Option<String>, Refusal> {
        Name("a format").read(value, base)
    }

    fn write(&self, format: &Option<String>) -> Option<Value> {
        format.as_ref().map(Value::text)
    }
}
