//! Values that may take one of several forms.

use std::path::Path;

use super::decimal::real;
use super::plain::unknown;
use super::quantity::Quantity;
use super::{Form, Real, SIZES, within};
use crate::value::{Refusal, Value};
use crate::{AuthorityThreshold, CacheSize};

/// An amount, or a word that stands for `None`.
pub(crate) struct OrWord<F>(pub F, pub &'static str);

impl<T, F: Form<T>> Form<Option<T>> for OrWord<F> {
    fn accepted(&self) -> String {
        format!("\"{}\" or {}", self.1, self.0.accepted())
    }

    fn read(&self, value: &Value, base: &Path) -> Result<Option<T>, Refusal> {
        if value.text == self.1 {
            Ok(None)
        } else if value.text.starts_with(char::is_alphabetic) {
            Err(unknown(value, [self.1]))
        } else {
            self.0.read(value, base).map(Some)
        }
    }

    fn write(&self, setting: &Option<T>) -> Option<Value> {
        match setting {
            Some(amount) => self.0.write(amount),
            None => Some(Value::text(self.1)),
        }
    }
}

pub(crate) struct Chunks;

const CHUNK: OrWord<Quantity> = OrWord(SIZES.between(1 << 10, 128 << 10), "auto");

impl Form<Option<u32>> for Chunks {
    fn accepted(&self) -> String {
        CHUNK.accepted()
    }

    fn read(&self, value: &Value, base: &Path) -> Result<Option<u32>, Refusal> {
        Ok(CHUNK.read(value, base)?.map(|bytes| bytes as u32))
    }

    fn write(&self, chunk: &Option<u32>) -> Option<Value> {
        CHUNK.write(&chunk.map(u64::from))
    }
}

pub(crate) struct CacheSizes;

const CACHE_BYTES: OrWord<Quantity> = OrWord(SIZES, "unlimited");
/// Over 100% makes sense where the surrogates split it.
const MOST_PERCENT: f64 = 1e6;

impl Form<CacheSize> for CacheSizes {
    fn accepted(&self) -> String {
        let bytes = CACHE_BYTES.accepted();
        format!("a share of the catalogue such as \"15%\" (at most {MOST_PERCENT}%), {bytes}")
    }

    fn read(&self, value: &Value, base: &Path) -> Result<CacheSize, Refusal> {
        Ok(match value.text.strip_suffix('%') {
            Some(percent) => CacheSize::Percent(within(real(percent.trim())?, 0.0, MOST_PERCENT)?),
            None => CACHE_BYTES
                .read(value, base)?
                .map_or(CacheSize::Unlimited, CacheSize::Bytes),
        })
    }

    fn write(&self, size: &CacheSize) -> Option<Value> {
        match *size {
            CacheSize::Percent(percent) => Some(Value::text(format!("{percent}%"))),
            CacheSize::Bytes(bytes) => CACHE_BYTES.write(&Some(bytes)),
            CacheSize::Unlimited => CACHE_BYTES.write(&None),
        }
    }
}

pub(crate) struct Thresholds;

/// HITS scores stop at 1, but a users file may bring scores on any scale.
const SCORE: Real = Real(0.0, f64::MAX);

impl Form<AuthorityThreshold> for Thresholds {
    fn accepted(&self) -> String {
        "a score such as 0.02, or a percentile from \"p0\" to \"p100\" such as \"p99.9\"".into()
    }

    fn read(&self, value: &Value, base: &Path) -> Result<AuthorityThreshold, Refusal> {
        Ok(match value.text.strip_prefix('p') {
            Some(rank) => AuthorityThreshold::Percentile(within(real(rank)?, 0.0, 100.0)?),
            None => AuthorityThreshold::Score(SCORE.read(value, base)?),
        })
    }

    fn write(&self, threshold: &AuthorityThreshold) -> Option<Value> {
        match threshold {
            AuthorityThreshold::Score(score) => SCORE.write(score),
            AuthorityThreshold::Percentile(rank) => Some(Value::text(format!("p{rank}"))),
        }
    }
}
