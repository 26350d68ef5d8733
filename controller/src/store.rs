//! Chooses between keeping cached bytes and making them again.

use tailcast_model::InputError;
use tailcast_report::format_bytes;
use tailcast_scenario::Store;

/// Kept bytes pin the larger buffers that they were received into.
const BYTES_PER_CACHED_BYTE: u64 = 2;
/// `auto` takes at most one part in this many, to leave room for the processes and other runs.
const AUTO_SHARE: u64 = 4;

pub fn keeps_bytes(
    store: Store,
    peak_cached_bytes: u64,
    available: Option<u64>,
) -> Result<bool, InputError> {
    let needed = peak_cached_bytes.saturating_mul(BYTES_PER_CACHED_BYTE);
    match (store, available) {
        (Store::Regenerate, _) | (Store::Auto, None) => Ok(false),
        (Store::Auto, Some(available)) => Ok(needed <= available / AUTO_SHARE),
        (Store::Memory, Some(available)) if needed > available => Err(InputError::new(
            format!(
                "cache.store = \"memory\" needs up to {}, and {} is available",
                format_bytes(needed),
                format_bytes(available)
            ),
            "use cache.store = \"regenerate\", or a smaller cache.size",
        )),
        (Store::Memory, _) => Ok(true),
    }
}

/// The machine's free memory, or the container's limit if that is less.
pub fn memory_available() -> Option<u64> {
    let meminfo = std::fs::read_to_string("/proc/meminfo").ok()?;
    let kibibytes = meminfo
        .lines()
        .find_map(|line| line.strip_prefix("MemAvailable:"))?;
    let free = kibibytes
        .trim_end_matches("kB")
        .trim()
        .parse::<u64>()
        .ok()?
        * 1_024;
    let limit = std::fs::read_to_string("/sys/fs/cgroup/memory.max").ok();
    Some(
        limit
            .and_then(|limit| limit.trim().parse().ok())
            .map_or(free, |limit| free.min(limit)),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn auto_keeps_what_fits_easily_and_memory_refuses_what_cannot() {
        assert_eq!(keeps_bytes(Store::Auto, 100, Some(800)), Ok(true));
        assert_eq!(keeps_bytes(Store::Auto, 101, Some(800)), Ok(false));
        assert_eq!(keeps_bytes(Store::Memory, 400, Some(800)), Ok(true));
        assert!(keeps_bytes(Store::Memory, 401, Some(800)).is_err());
        assert_eq!(keeps_bytes(Store::Regenerate, 1, Some(800)), Ok(false));
    }
}
