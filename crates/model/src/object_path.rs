//! The names of real objects. Every path from outside passes through here.

use std::borrow::Cow;
use std::fmt;

use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, percent_decode, percent_encode};

const LONGEST: usize = 2_048;
const UNRESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');
const IN_FILE: &AsciiSet = &UNRESERVED.remove(b'/');
const IN_NO_URL: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'#')
    .add(b'<')
    .add(b'>')
    .add(b'`');
/// These may mean something to a server, so they stay as the client wrote them.
const RESERVED: &[u8] = b"/?:@!$&'()*+,;=[]";

/// A path below a folder or an upstream URL, which cannot lead out of it. It is percent-encoded,
/// and has no leading slash.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ObjectPath(String);

/// Why a path names no object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BadPath {
    TooLong,
    LeadsOut,
}

impl ObjectPath {
    /// Takes a file's path, percent-encoded or not.
    pub fn of_file(path: &str) -> Result<Self, BadPath> {
        let path = path.strip_prefix('/').unwrap_or(path);
        check(path)?;
        Self::of_file_bytes(&decode(path.as_bytes()))
    }

    /// Takes a file's path as the file system spells it.
    pub fn of_file_bytes(path: &[u8]) -> Result<Self, BadPath> {
        Self::within_limit(percent_encode(path, IN_FILE).to_string())
    }

    /// Takes a path and its query, and normalises them as RFC 3986 allows.
    pub fn of_url(url: &str) -> Result<Self, BadPath> {
        let url = url.strip_prefix('/').unwrap_or(url);
        check(url.split('?').next().unwrap_or(url))?;
        Self::within_limit(normalised(url))
    }

    /// Takes a path and its query as they are spelt, since a signature may cover that. It encodes only what
    /// no URL may have.
    pub fn of_target(target: &str) -> Result<Self, BadPath> {
        let target = target.strip_prefix('/').unwrap_or(target);
        let path = target.split('?').next().unwrap_or(target);
        // An encoded slash is allowed, but a server may take it for a plain one.
        check_names(decode(&decode(path.as_bytes())).split(|&byte| byte == b'/'))?;
        Self::within_limit(percent_encode(target.as_bytes(), IN_NO_URL).to_string())
    }

    /// What all spellings of its path have in common, and then its query as it is.
    pub fn key(&self) -> Cow<'_, str> {
        let (path, query) = self.0.split_at(self.0.find('?').unwrap_or(self.0.len()));
        let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte);
        match path.bytes().all(is_plain) {
            true => Cow::Borrowed(&self.0),
            false => Cow::Owned(normalised(path) + query),
        }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// As the file system spells it.
    pub fn file_bytes(&self) -> Vec<u8> {
        decode(self.0.as_bytes())
    }

    fn within_limit(path: String) -> Result<Self, BadPath> {
        (path.len() <= LONGEST)
            .then_some(Self(path))
            .ok_or(BadPath::TooLong)
    }
}

impl fmt::Display for BadPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            BadPath::TooLong => write!(f, "a path has at most {LONGEST} bytes, once percent-encoded"),
            BadPath::LeadsOut => f.write_str("a path may have no `.` or `..` part, backslash or control character, and a file's no encoded slash"),
        }
    }
}

fn decode(text: &[u8]) -> Vec<u8> {
    percent_decode(text).collect()
}

fn normalised(url: &str) -> String {
    let mut normal = String::new();
    for piece in url
        .as_bytes()
        .split_inclusive(|byte| RESERVED.contains(byte))
    {
        let delimiter = piece.last().filter(|byte| RESERVED.contains(byte));
        let text = &piece[..piece.len() - usize::from(delimiter.is_some())];
        normal.extend(percent_encode(&decode(text), UNRESERVED));
        normal.extend(delimiter.map(|&byte| char::from(byte)));
    }
    normal
}

/// Some servers decode twice.
fn check(path: &str) -> Result<(), BadPath> {
    check_names(path.split('/').map(|name| decode(&decode(name.as_bytes()))))
}

/// Some servers take `..;x` for `..`.
fn check_names(mut names: impl Iterator<Item = impl AsRef<[u8]>>) -> Result<(), BadPath> {
    let leads_out = |name: &[u8]| {
        matches!(name.split(|&byte| byte == b';').next(), Some(b"." | b".."))
            || name
                .iter()
                .any(|byte| byte.is_ascii_control() || b"/\\".contains(byte))
    };
    match names.any(|name| leads_out(name.as_ref())) {
        true => Err(BadPath::LeadsOut),
        false => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mix;

    #[test]
    fn each_object_has_one_spelling() {
        for spelling in [
            "/my clip+é.mp4",
            "my%20clip%2b%C3%A9.mp4",
            "%6dy clip%2Bé.mp4",
        ] {
            assert_eq!(
                ObjectPath::of_file(spelling).unwrap().as_str(),
                "my%20clip%2B%C3%A9.mp4"
            );
        }
        assert_eq!(
            ObjectPath::of_file("100%.txt").unwrap().file_bytes(),
            b"100%.txt"
        );
        let url = ObjectPath::of_url("/%61 b+c%2b?x=../%2f#").unwrap();
        assert_eq!(url.as_str(), "a%20b+c%2B?x=../%2F%23");
        let target = ObjectPath::of_target("/%61 b%2fc?x=%2fb%7e|").unwrap();
        assert_eq!(target.as_str(), "%61%20b%2fc?x=%2fb%7e|");
        assert_eq!(target.key(), "a%20b%2Fc?x=%2fb%7e|");
    }

    #[test]
    fn no_spelling_of_a_way_out_is_taken() {
        for path in [
            "..",
            "a/../b",
            "a/.",
            "%2e%2E/b",
            "%252e%252e/b",
            "a%2f..%2fb",
            "a\\b",
            "..;x/b",
            "a%00",
            "a%0d%0aHost:",
        ] {
            assert_eq!(ObjectPath::of_file(path), Err(BadPath::LeadsOut), "{path}");
            assert_eq!(ObjectPath::of_url(path), Err(BadPath::LeadsOut), "{path}");
            assert_eq!(
                ObjectPath::of_target(path),
                Err(BadPath::LeadsOut),
                "{path}"
            );
        }
        assert_eq!(
            ObjectPath::of_url(&"a".repeat(LONGEST + 1)),
            Err(BadPath::TooLong)
        );
    }

    #[test]
    fn whatever_is_taken_stays_the_same_when_taken_again_and_has_no_dots() {
        const PIECES: [&str; 12] = [
            ".", "/", "%", "2e", "2f", "25", "%2e", "a", "?", ";", " ", "é",
        ];
        for seed in 0..20_000 {
            let path: String = (0..seed % 8)
                .map(|nth| PIECES[(mix(seed * 8 + nth) % 12) as usize])
                .collect();
            let path = format!("a/{path}");
            for parse in [
                ObjectPath::of_file,
                ObjectPath::of_url,
                ObjectPath::of_target,
            ] {
                let Ok(taken) = parse(&path) else { continue };
                assert_eq!(parse(taken.as_str()).as_ref(), Ok(&taken), "{path}");
                let before_query = taken.as_str().split('?').next().unwrap();
                assert!(
                    decode(before_query.as_bytes())
                        .split(|&byte| byte == b'/')
                        .all(|part| part != b".."),
                    "{path}"
                );
            }
        }
    }
}
