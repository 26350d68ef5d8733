//! What a cache says of how it met a request.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CacheStatus {
    /// The bytes came from the cache, perhaps stale or after a revalidation.
    Hit,
    Miss,
    /// The cache did not look, or will not keep the answer.
    Passed,
}

impl CacheStatus {
    /// Takes the word of nginx, Varnish, Squid, Cloudflare or CloudFront, or an `X-Cache` header.
    pub fn of(word: &str) -> Option<Self> {
        let word = word.split([' ', '/', '-', ',']).next()?;
        let word = word.strip_prefix("TCP_").unwrap_or(word);
        let is = |names: &[&str]| names.iter().any(|name| name.eq_ignore_ascii_case(word));
        if is(&[
            "hit",
            "stale",
            "updating",
            "revalidated",
            "refreshhit",
            "mem_hit",
            "ims_hit",
            "inm_hit",
            "refresh_unmodified",
            "cf_hit",
        ]) {
            Some(Self::Hit)
        } else if is(&["miss", "expired", "refresh_modified", "client_refresh_miss"]) {
            Some(Self::Miss)
        } else {
            is(&["bypass", "pass", "pipe", "synth", "dynamic"]).then_some(Self::Passed)
        }
    }
}
