//! A variant's name as a sentence or a legend gives it: "expected-gain at 30% with cache size 10%".

use crate::Variant;

const BUDGET: &str = "policy.budget";

impl Variant<'_> {
    /// Where policies are compared, false for a key that only the others read.
    pub fn is_affected_by(&self, key: &str) -> bool {
        let compares_policies = self.varied.iter().any(|(key, _)| *key == "policy.name");
        let expires_cascades = || {
            let setting = self.runs[0].label.settings.get("cache.cascade_expiry");
            setting.is_some_and(|value| value == "true")
        };
        match key {
            _ if !compares_policies || !key.starts_with("policy.") => true,
            "policy.name" => true,
            "policy.time_threshold" if expires_cascades() => true,
            BUDGET | "policy.budget_of" => matches!(self.policy(), "expected-gain" | "external"),
            _ => self.policy() != "pull",
        }
    }

    /// It ends in a dagger if the policy knows something of the future.
    pub fn spoken_name(&self) -> String {
        self.spoken_by(&|_| true)
    }

    /// As [`Variant::spoken_name`], with only those varied keys that `is_told` takes. The mode is the key `mode`.
    pub fn spoken_by(&self, is_told: &dyn Fn(&str) -> bool) -> String {
        let mut name = self.policy().to_owned();
        let mut settings = Vec::new();
        for &(key, value) in &self.varied {
            match key {
                _ if key == "policy.name" || !is_told(key) || !self.is_affected_by(key) => {}
                // A policy goes its own way where a key of its is not set.
                _ if key.starts_with("policy.")
                    && value == "none"
                    && !self.runs[0].label.settings.contains_key(key) => {}
                BUDGET => name += &format!(" at {value}"),
                _ => {
                    let words = key.trim_start_matches("policy.").replace(['.', '_'], " ");
                    settings.push(match value {
                        "none" => format!("no {words}"),
                        _ => format!("{words} {value}"),
                    });
                }
            }
        }
        if !settings.is_empty() {
            name += &format!(" with {}", settings.join(", "));
        }
        // A run's name has its mode only where runs of both modes are compared.
        let mode = self.mode().to_string();
        if is_told("mode") && self.name.split('_').skip(1).any(|part| part == mode) {
            name += &format!(" ({mode})");
        }
        name + self.foresight().map_or("", |_| " †")
    }
}
