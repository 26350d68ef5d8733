use std::fmt;
use std::path::Path;

/// Input that the user must correct. The command line exits with status 2 on it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct InputError {
    /// A file, or a flag such as `--set cache.size=x`.
    pub origin: Option<String>,
    pub line: Option<u64>,
    pub cause: String,
    pub remedy: String,
}

impl InputError {
    pub fn new(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            origin: None,
            line: None,
            cause: cause.into(),
            remedy: remedy.into(),
        }
    }

    pub fn in_file(self, path: &Path) -> Self {
        self.given_in(path.display().to_string())
    }

    pub fn given_in(mut self, origin: impl Into<String>) -> Self {
        self.origin = Some(origin.into());
        self
    }

    pub fn at_line(mut self, line: u64) -> Self {
        self.line = Some(line);
        self
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.origin, self.line) {
            (Some(origin), Some(line)) => write!(f, "{origin}, line {line}: ")?,
            (Some(origin), None) => write!(f, "{origin}: ")?,
            (None, _) => {}
        }
        write!(f, "{}\n  remedy: {}", self.cause, self.remedy)
    }
}

/// The known name that `given` most resembles, if it resembles any.
pub fn nearest_name<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let given: String = given.to_lowercase().chars().take(100).collect();
    known
        .into_iter()
        .map(|name| (strsim::jaro_winkler(&given, &name.to_lowercase()), name))
        .filter(|(likeness, _)| *likeness > 0.7)
        .reduce(|best, next| if next.0 > best.0 { next } else { best })
        .map(|(_, name)| name)
}
