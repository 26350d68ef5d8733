//! The files that `workload.requests` names, and how to tell one from a scenario.

use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use glob::{MatchOptions, Pattern};
use tailcast_input::Lines;
use tailcast_model::InputError;

use crate::{Source, WorkloadSettings};

impl WorkloadSettings {
    /// As the scenario lists them.
    pub fn request_patterns(&self) -> impl Iterator<Item = &PathBuf> {
        self.requests.iter().chain(&self.more_requests)
    }

    /// In the scenario's order, each once. A pattern gives its files by name, `part-9` before `part-10`.
    pub fn request_files(&self) -> Result<Vec<PathBuf>, InputError> {
        let mut files = Vec::new();
        for pattern in self.request_patterns() {
            for file in matches(pattern)? {
                if !files.contains(&file) {
                    files.push(file);
                }
            }
        }
        Ok(files)
    }
}

fn is_pattern(path: &Path) -> bool {
    !path.exists() && path.to_string_lossy().contains(['*', '?', '['])
}

fn matches(path: &Path) -> Result<Vec<PathBuf>, InputError> {
    // The folders that exist are meant as they are spelt, whatever brackets they hold.
    let folder = path
        .ancestors()
        .find(|folder| folder.is_dir())
        .unwrap_or(Path::new(""));
    let rest = path.strip_prefix(folder).unwrap_or(path);
    if path.exists() || !is_pattern(rest) {
        return Ok(vec![path.to_owned()]);
    }
    let refuse = |problem: String| {
        InputError::new(
            format!(
                "workload.requests: the pattern {} {problem}",
                path.display()
            ),
            "name files that exist, with * for any text and ? for any one character",
        )
    };
    let pattern = Path::new(&Pattern::escape(&folder.to_string_lossy())).join(rest);
    let options = MatchOptions {
        require_literal_leading_dot: true,
        ..MatchOptions::new()
    };
    let found = glob::glob_with(&pattern.to_string_lossy(), options)
        .map_err(|error| refuse(format!("is not valid: {}", error.msg)))?;
    let mut files = (found.collect::<Result<Vec<_>, _>>())
        .map_err(|error| refuse(format!("cannot be followed: {error}")))?;
    files.retain(|file| !file.is_dir());
    files.sort_by_key(|file| file.as_os_str().len());
    if files.is_empty() {
        return Err(refuse("matches no file".into()));
    }
    Ok(files)
}

/// Whether a path that stands where a scenario may is a file of requests, or a pattern for some.
pub(crate) fn is_trace(path: &Path) -> bool {
    if path
        .extension()
        .is_some_and(|end| end.eq_ignore_ascii_case("toml"))
    {
        return false;
    }
    let is_pipe = || path.metadata().is_ok_and(|it| it.file_type().is_fifo());
    is_pattern(path) || ((path.is_file() || is_pipe()) && !starts_as_toml(path).unwrap_or(false))
}

/// An empty log cannot be told from a scenario of defaults, until nothing else names any requests.
pub(crate) fn blame_if_empty(error: InputError, source: Source, text: &str) -> InputError {
    match source {
        Source::File(path) if text.trim().is_empty() && error.cause.ends_with("no requests") => {
            let remedy = "name a log or a CSV file that has requests, or a scenario that names one";
            InputError::new("the file is empty", remedy).in_file(path)
        }
        _ => error,
    }
}

fn starts_as_toml(path: &Path) -> Result<bool, InputError> {
    let mut lines = Lines::open(path)?;
    let is_key = |text: &str| {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "_.-\"'".contains(c);
        // Excel starts a table with `sep=,`.
        !text.is_empty()
            && !text.trim_matches('"').eq_ignore_ascii_case("sep")
            && text.chars().all(is_plain)
    };
    while lines.advance()? {
        let line = lines.text().split('#').next().unwrap_or_default().trim();
        if line.is_empty() {
            continue;
        }
        let key = match line.strip_suffix(']').filter(|_| line.starts_with('[')) {
            Some(table) => Some(table.trim_matches(['[', ']'])),
            None => line.split_once('=').map(|(key, _)| key),
        };
        return Ok(key.is_some_and(|key| is_key(key.trim())));
    }
    Ok(true)
}
