//! Squid's own log:
//! `1614765600.123 45 192.0.2.1 TCP_MISS/200 5000 GET http://example.com/a.png - DIRECT/… image/png`.

use tailcast_input::Lines;
use tailcast_model::InputError;

use crate::read::intake::Intake;
use crate::read::record::{Field, Record};

pub fn is_line(line: &str) -> bool {
    parse(line).is_some()
}

pub fn read(intake: &mut Intake, lines: Lines) -> Result<(), InputError> {
    let form = "time elapsed client result/status bytes method URL user peer";
    super::read_log(intake, lines, ("a Squid log", form), parse)
}

pub fn parse(line: &str) -> Option<Record<'_>> {
    let mut words = line.split_ascii_whitespace();
    // The field after the URL shows that the URL is whole.
    let [time, elapsed, client, outcome, size, method, url, user] = [(); 8].map(|()| words.next());
    let (result, status) = outcome?.split_once('/')?;
    let is_result = |byte: u8| byte.is_ascii_uppercase() || byte == b'_';
    let is_squid =
        elapsed?.parse::<i64>().is_ok() && result.bytes().all(is_result) && user.is_some();
    let mut record = Record::of([
        (Field::Time, time?),
        (Field::Object, url?),
        (Field::Method, method?),
        (Field::Status, status),
        (Field::Size, size?),
    ]);
    record[Field::User] = client.filter(|client| *client != "-");
    (is_squid && status.len() == 3).then_some(record)
}
