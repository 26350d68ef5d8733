//! Values that name files.

use std::path::{Path, PathBuf};

use super::Form;
use super::plain::unknown;
use crate::value::{Kind, Refusal, Value};
use crate::{Groups, Retention, Sites};

const OR_A_FILE: &str = "or the path of a CSV file, with a dot or a slash in it";

pub(super) fn read_path(value: &Value, base: &Path) -> Result<PathBuf, Refusal> {
    let text = value.as_kind(Kind::Text)?;
    if text.is_empty() {
        return Err(Refusal::because("is empty"));
    }
    let path: PathBuf = base.join(text).components().collect();
    // A run's record of its scenario is TOML, which could not hold such a path.
    if path.to_str().is_none() {
        return Err(Refusal::because(
            "is in a directory whose name is not UTF-8",
        ));
    }
    Ok(path)
}

/// A bare word is more likely a misspelt built-in name than a file.
fn read_path_unlike(
    words: [&'static str; 2],
    value: &Value,
    base: &Path,
) -> Result<PathBuf, Refusal> {
    if !value.text.contains(['.', '/']) {
        return Err(unknown(value, words));
    }
    read_path(value, base)
}

pub(crate) struct InputFile;

impl Form<Option<PathBuf>> for InputFile {
    fn accepted(&self) -> String {
        "the path of a file".into()
    }

    fn read(&self, value: &Value, base: &Path) -> Result<Option<PathBuf>, Refusal> {
        read_path(value, base).map(Some)
    }

    fn write(&self, path: &Option<PathBuf>) -> Option<Value> {
        path.as_ref().map(|path| Value::text(path.display()))
    }

    fn file<'a>(&self, path: &'a Option<PathBuf>) -> Option<&'a Path> {
        path.as_deref()
    }
}

/// One or more files, or patterns for them.
pub(crate) struct InputFiles;

impl Form<Vec<PathBuf>> for InputFiles {
    fn accepted(&self) -> String {
        "the path of a file, a pattern such as \"access.log*\", or a list of those".into()
    }

    fn read(&self, value: &Value, base: &Path) -> Result<Vec<PathBuf>, Refusal> {
        if !matches!(value.kind, Kind::List | Kind::Untyped) {
            return Ok(vec![read_path(value, base)?]);
        }
        let entries = value.text.split('\n');
        entries
            .map(|text| read_path(&Value::text(text), base))
            .collect()
    }

    fn write(&self, paths: &Vec<PathBuf>) -> Option<Value> {
        let texts: Vec<_> = paths.iter().map(|path| path.to_string_lossy()).collect();
        let kind = if texts.len() > 1 {
            Kind::List
        } else {
            Kind::Text
        };
        (!texts.is_empty()).then(|| Value::new(kind, texts.join("\n")))
    }
}

/// A form for an enum of two built-in lists and a `File`.
macro_rules! built_in_or_file {
    ($form:ident reads $list:ident { $first:ident = $one:literal, $second:ident = $other:literal }) => {
        pub(crate) struct $form;

        impl Form<$list> for $form {
            fn accepted(&self) -> String {
                format!("\"{}\", \"{}\" {OR_A_FILE}", $one, $other)
            }

            fn read(&self, value: &Value, base: &Path) -> Result<$list, Refusal> {
                match value.text.as_str() {
                    $one => Ok($list::$first),
                    $other => Ok($list::$second),
                    _ => read_path_unlike([$one, $other], value, base).map($list::File),
                }
            }

            fn write(&self, list: &$list) -> Option<Value> {
                Some(match list {
                    $list::$first => Value::text($one),
                    $list::$second => Value::text($other),
                    $list::File(path) => Value::text(path.display()),
                })
            }

            fn file<'a>(&self, list: &'a $list) -> Option<&'a Path> {
                match list {
                    $list::File(path) => Some(path),
                    _ => None,
                }
            }
        }
    };
}

built_in_or_file!(SiteLists reads Sites { Limelight = "limelight", Tailgate = "tailgate" });
built_in_or_file!(GroupLists reads Groups { Twitter = "twitter", Sites = "sites" });
built_in_or_file!(Retentions reads Retention { ShortVideo = "short-video", All = "all" });
