//! What a piece of text looks like.

use std::net::IpAddr;

use crate::read::http::is_method;

#[rustfmt::skip]
const FILE_ENDINGS: [&str; 14] = ["html", "php", "js", "css", "json", "xml", "txt", "jpg", "png", "gif", "ts", "mpd", "webm", "log"];

/// Logs write `-` for what they do not know.
pub fn is_blank(text: &str) -> bool {
    matches!(text, "" | "-")
}

/// Splits off a port. That of an IPv6 address can be told only behind brackets.
pub fn host_and_port(text: &str) -> (&str, Option<&str>) {
    let is_port = |port: &str| {
        (1..=5).contains(&port.len()) && port.bytes().all(|byte| byte.is_ascii_digit())
    };
    match text.rsplit_once(':') {
        Some((host, port)) if is_port(port) && (host.ends_with(']') || !host.contains(':')) => {
            (host.trim_matches(['[', ']']), Some(port))
        }
        _ => (text, None),
    }
}

/// The first of a chain of proxies, without its port.
pub fn client(text: &str) -> &str {
    match memchr::memchr2(b',', b':', text.as_bytes()) {
        None => text,
        Some(_) => {
            let first = text.split(',').next().unwrap_or(text).trim();
            Some(host_and_port(first).0)
                .filter(|host| host.len() < first.len() && is_address(host))
                .unwrap_or(first)
        }
    }
}

/// With a port or without.
pub fn is_address(text: &str) -> bool {
    host_and_port(text).0.parse::<IpAddr>().is_ok()
}

/// One address, or a list that has one.
pub fn is_addresses(text: &str) -> bool {
    let entries = || text.split(',').map(|entry| entry.trim_matches([' ', '+']));
    entries().any(is_address) && entries().all(|entry| entry == "unknown" || is_address(entry))
}

pub fn is_private(address: &str) -> bool {
    match client(address).parse() {
        Ok(IpAddr::V4(address)) => address.is_private() || address.is_loopback(),
        Ok(IpAddr::V6(address)) => address.is_unique_local() || address.is_loopback(),
        Err(_) => false,
    }
}

/// A host's name that has a dot, or `localhost`. It may have a port.
pub fn is_host_name(text: &str) -> bool {
    let name = host_and_port(text).0.trim_end_matches('.');
    let is_ending = |end: &str| {
        end.len() > 1
            && end.bytes().all(|byte| byte.is_ascii_alphabetic())
            && !FILE_ENDINGS.contains(&end)
    };
    is_label(name)
        && (name == "localhost" || name.rsplit_once('.').is_some_and(|(_, end)| is_ending(end)))
}

/// Anything that a machine could be called.
pub fn is_label(text: &str) -> bool {
    let name = host_and_port(text).0;
    name.bytes()
        .all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
        && name
            .bytes()
            .any(|byte| byte.is_ascii_alphabetic() || byte == b'_')
}

/// Such as `GET /a.png HTTP/1.1`.
pub fn is_request_line(text: &str) -> bool {
    text.split_once(' ')
        .is_some_and(|(method, _)| is_method(method))
}

pub fn is_url(text: &str) -> bool {
    text.starts_with('/') || text.contains("://") || is_request_line(text)
}

/// Whether a line may be that of an access log, and not a server's other output, which may quote a request too.
pub fn may_log_a_request(line: &str) -> bool {
    let is_error = [
        "[error]", "[warn]", "[crit]", "[alert]", "[info]", "[notice]", ":error]", ":warn]",
    ]
    .iter()
    .any(|mark| line.contains(mark));
    !is_error
        && line
            .split(|letter: char| letter.is_whitespace() || "\"|,".contains(letter))
            .any(is_method)
}

/// Whether at least half are so, and at least one.
pub fn mostly<T>(all: impl IntoIterator<Item = T>, mut is_so: impl FnMut(T) -> bool) -> bool {
    let (so, count) = all.into_iter().fold((0, 0), |(so, count), one| {
        (so + usize::from(is_so(one)), count + 1)
    });
    so > 0 && 2 * so >= count
}
