//! Where round trips come from, and the rates of particular hosts.

use std::path::{Path, PathBuf};

use tailcast_model::SECOND;

use super::paths::read_path;
use super::plain::unknown;
use super::{Duration, Form, RATES};
use crate::Rtt;
use crate::value::{Kind, Refusal, Value};

pub(crate) const ROUND_TRIPS: Duration = Duration::between(0, 60 * SECOND);

/// Bits a second, from text as `network.bandwidth` takes it.
pub fn parse_rate(text: &str) -> Option<u64> {
    RATES.read(&Value::text(text), Path::new("")).ok()
}

pub(crate) struct Rtts;

impl Form<Rtt> for Rtts {
    fn accepted(&self) -> String {
        format!(
            "\"distance\", \"topology\", the path of a CSV file, or {}",
            ROUND_TRIPS.accepted()
        )
    }

    fn read(&self, value: &Value, base: &Path) -> Result<Rtt, Refusal> {
        match value.text.as_str() {
            "distance" => Ok(Rtt::Distance),
            "topology" => Ok(Rtt::Topology),
            text if is_path(text) => read_path(value, base).map(Rtt::Table),
            text if text.starts_with(char::is_alphabetic) => {
                Err(unknown(value, ["distance", "topology"]))
            }
            _ => ROUND_TRIPS.read(value, base).map(Rtt::Uniform),
        }
    }

    fn write(&self, rtt: &Rtt) -> Option<Value> {
        match rtt {
            Rtt::Distance => Some(Value::text("distance")),
            Rtt::Topology => Some(Value::text("topology")),
            Rtt::Table(path) => Some(Value::text(path.display())),
            Rtt::Uniform(nanos) => ROUND_TRIPS.write(nanos),
        }
    }

    fn file<'a>(&self, rtt: &'a Rtt) -> Option<&'a Path> {
        match rtt {
            Rtt::Table(path) => Some(path),
            _ => None,
        }
    }
}

/// The dot of "0.5 ms" has a digit after it, and that of "2020.csv" a letter.
fn is_path(text: &str) -> bool {
    let has_extension = |(_, last): (&str, &str)| last.starts_with(char::is_alphabetic);
    text.contains('/') || text.rsplit_once('.').is_some_and(has_extension)
}

pub(crate) struct Topologies;

impl Form<Option<PathBuf>> for Topologies {
    fn accepted(&self) -> String {
        "\"generated\" or the path of an Inet, GraphML, Rocketfuel or edge list file, with a dot \
         or a slash in it"
            .into()
    }

    fn read(&self, value: &Value, base: &Path) -> Result<Option<PathBuf>, Refusal> {
        match value.text.as_str() {
            "generated" => Ok(None),
            text if text.contains(['.', '/']) => read_path(value, base).map(Some),
            _ => Err(unknown(value, ["generated"])),
        }
    }

    fn write(&self, path: &Option<PathBuf>) -> Option<Value> {
        Some(match path {
            Some(path) => Value::text(path.display()),
            None => Value::text("generated"),
        })
    }

    fn file<'a>(&self, path: &'a Option<PathBuf>) -> Option<&'a Path> {
        path.as_deref()
    }
}

/// A rate that, where it is given, stands in for `network.bandwidth`.
pub(crate) struct OwnRate;

impl Form<Option<u64>> for OwnRate {
    fn accepted(&self) -> String {
        RATES.accepted()
    }

    fn read(&self, value: &Value, base: &Path) -> Result<Option<u64>, Refusal> {
        RATES.read(value, base).map(Some)
    }

    fn write(&self, rate: &Option<u64>) -> Option<Value> {
        RATES.write(rate.as_ref()?)
    }
}

pub(crate) struct SiteRates;

impl Form<Vec<(String, u64)>> for SiteRates {
    fn accepted(&self) -> String {
        format!(
            "pairs such as \"Sydney=10 Mbit/s; Tokyo=1 Gbit/s\" or a table of them, each with {}",
            RATES.accepted()
        )
    }

    fn read(&self, value: &Value, _: &Path) -> Result<Vec<(String, u64)>, Refusal> {
        let read_pair = |pair: &str| {
            let (site, rate) = pair
                .rsplit_once('=')
                .filter(|(site, _)| !site.trim().is_empty())
                .ok_or(Refusal::because("has a part that names no site"))?;
            let rate = parse_rate(rate).ok_or(Refusal::because(
                "has a rate that is out of range or cannot be read",
            ))?;
            Ok((site.trim().to_owned(), rate))
        };
        let pairs = value.as_kind(Kind::Text)?.split(';');
        pairs
            .filter(|pair| !pair.trim().is_empty())
            .map(read_pair)
            .collect()
    }

    fn write(&self, rates: &Vec<(String, u64)>) -> Option<Value> {
        let pairs: Vec<String> = rates
            .iter()
            .filter_map(|(site, rate)| Some(format!("{site}={}", RATES.write(rate)?.text)))
            .collect();
        (!pairs.is_empty()).then(|| Value::text(pairs.join("; ")))
    }
}
