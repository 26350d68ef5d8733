#[derive(Clone, Debug, PartialEq)]
pub struct SyntheticSettings {
    pub users: u32,
    pub objects: u32,
    pub requests: u64,
    pub days: f64,
    /// The mean number of followers.
    pub followers: f64,
    /// The share of follows chosen within the follower's own group.
    pub locality: f64,
    /// The chance that a follower requests what is posted or shared.
    pub click_rate: f64,
    pub shares_per_post: f64,
    /// Between an object's popularity in the trace and its views on the media service.
    pub views_correlation: f64,
}

impl Default for SyntheticSettings {
    fn default() -> Self {
        Self {
            users: 20_000,
            objects: 4_000,
            requests: 20_000,
            days: 7.0,
            followers: 46.4,
            locality: 0.175,
            click_rate: 0.1,
            shares_per_post: 0.5,
            views_correlation: 0.5,
        }
    }
}
