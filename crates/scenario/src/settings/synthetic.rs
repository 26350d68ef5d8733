#[derive(Clone, Debug, PartialEq)]
pub struct SyntheticSettings {
    pub users: u32,
    pub objects: u32,
    pub requests: u64,
    pub days: f64,
}

impl Default for SyntheticSettings {
    fn default() -> Self {
        Self {
            users: 20_000,
            objects: 4_000,
            requests: 20_000,
            days: 7.0,
        }
    }
}
