//! The Common Log Format of Apache and nginx, and the Combined one, which adds fields at the end:
//! `192.0.2.1 - - [03/Mar/2021:10:00:00 +0100] "GET /a.png HTTP/1.1" 200 5000`.

use tailcast_input::Lines;
use tailcast_model::InputError;

use crate::read::http::method_and_target;
use crate::read::intake::Intake;
use crate::read::record::{Field, Record};

pub fn is_line(line: &str) -> bool {
    parse(line).is_some()
}

pub fn read(intake: &mut Intake, lines: Lines) -> Result<(), InputError> {
    let form = r#"client - - [time] "GET /path HTTP/1.1" status bytes"#;
    super::read_log(intake, lines, ("a Common or Combined log", form), parse)
}

fn parse(line: &str) -> Option<Record<'_>> {
    Some(parse_with_rest(line)?.0)
}

/// Also returns what follows the size.
pub fn parse_with_rest(line: &str) -> Option<(Record<'_>, &str)> {
    let (who, rest) = line.split_once('[')?;
    let (time, rest) = rest.split_once(']')?;
    let (request, rest) = until_closing_quote(rest.trim_start().strip_prefix('"')?)?;
    let mut reply = rest.split_ascii_whitespace();
    let (status, size) = (reply.next()?, reply.next()?);
    if status != "-" && !status.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let (method, target) = method_and_target(request);
    let (host, client) = host_and_client(who)?;
    let mut record = Record::of([
        (Field::Time, time),
        (Field::Object, target),
        (Field::Method, method),
        (Field::Status, status),
        (Field::Size, size),
    ]);
    record[Field::Host] = host;
    record[Field::User] = Some(client).filter(|client| *client != "-");
    Some((
        record,
        rest.trim_ascii_start()[status.len()..].trim_ascii_start()[size.len()..].trim_ascii_start(),
    ))
}

/// Old servers do not escape a quote in the request, so the closing one is told by the status after it.
fn until_closing_quote(text: &str) -> Option<(&str, &str)> {
    let is_closing = |&(at, _): &(usize, &str)| {
        let mut after = text[at + 1..].split_ascii_whitespace();
        let is_status =
            |word: &str| word == "-" || (word.len() == 3 && word.parse::<u16>().is_ok());
        text[at + 1..].starts_with([' ', '\t']) && after.next().is_some_and(is_status)
    };
    let (at, _) = text.match_indices('"').find(is_closing)?;
    Some((&text[..at], &text[at + 1..]))
}

/// From `client ident user`. Apache's `vhost_combined` puts `host:port` first.
/// A chain of proxies is logged as `client, proxy`.
fn host_and_client(who: &str) -> Option<(Option<&str>, &str)> {
    let mut words = who.split_ascii_whitespace();
    let (first, second, _) = (words.next()?, words.next()?, words.next()?);
    let has_host = words.next().is_some() && second != "-" && !first.ends_with(',');
    Some(match has_host {
        true => {
            let host = first.rsplit_once(':').map_or(first, |(host, _port)| host);
            (Some(host), second.trim_end_matches(','))
        }
        false => (None, first.trim_end_matches(',')),
    })
}
