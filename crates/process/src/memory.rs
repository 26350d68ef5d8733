//! Which processes draw on the same memory, as they tell their controller.

use tonic::metadata::MetadataMap;

/// On `Control.Attach`: the caller's pools, as `ID=BYTES,ID=BYTES`.
const HEADER: &str = "tailcast-memory";

/// A machine's memory, or a control group's limit, as set by Docker, Kubernetes, Slurm or systemd.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MemoryPool {
    /// The same for all processes that draw on it, whatever containers they are in.
    pub id: String,
    pub available: u64,
}

impl MemoryPool {
    /// The machine's, and that of every control group above this process that has a limit.
    pub fn of_this_process() -> Vec<Self> {
        let told = |pool: tailcast_memory::Pool| Self {
            id: pool.id,
            available: pool.available,
        };
        tailcast_memory::pools().into_iter().map(told).collect()
    }

    pub(crate) fn send(pools: &[Self], metadata: &mut MetadataMap) {
        let written = |pool: &Self| format!("{}={}", pool.id, pool.available);
        if let Ok(value) = Vec::from_iter(pools.iter().map(written)).join(",").parse() {
            metadata.insert(HEADER, value);
        }
    }

    /// None for a caller that does not tell.
    pub fn received(metadata: &MetadataMap) -> Vec<Self> {
        let text = metadata.get(HEADER).and_then(|value| value.to_str().ok());
        let pool = |text: &str| {
            let (id, available) = text.split_once('=')?;
            Some(Self {
                id: id.to_owned(),
                available: available.parse().ok()?,
            })
        };
        text.unwrap_or_default()
            .split(',')
            .filter_map(pool)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pools_arrive_as_they_were_sent() {
        let pools = [("boot", 8_192_000), ("boot/7", 0)].map(|(id, available)| MemoryPool {
            id: id.to_owned(),
            available,
        });
        let mut metadata = MetadataMap::new();
        MemoryPool::send(&pools, &mut metadata);
        assert_eq!(MemoryPool::received(&metadata), pools);
    }
}
