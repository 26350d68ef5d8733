use serde::{Deserialize, Serialize};

/// Which entry a full cache gives up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Eviction {
    #[default]
    Lru,
    Lfu,
    Size,
    SizeAdjusted,
    Fifo,
    Sieve,
    #[serde(rename = "s3-fifo")]
    S3Fifo,
    Gdsf,
}

/// Where a surrogate gets an object that it lacks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Redirection {
    /// The closest surrogate that holds all of it, else the origin.
    #[default]
    Cooperative,
    Origin,
}

/// Where an object is before anybody asks for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Origin,
    /// At the surrogate of its first requester.
    Uploader,
}
