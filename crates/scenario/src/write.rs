use crate::keys::KEYS;
use crate::{Config, Scenario};

impl Scenario {
    /// As [`Config::settings`], with every newer key at its default.
    pub fn settings(&self) -> impl Iterator<Item = (String, String)> {
        Vec::from_iter(Config::from(self).settings()).into_iter()
    }

    /// As [`Config::to_toml`], with every newer key at its default.
    pub fn to_toml(&self) -> String {
        Config::from(self).to_toml()
    }
}

impl Config {
    /// Every key that has a value, with that value as the command line would give it.
    pub fn settings(&self) -> impl Iterator<Item = (String, String)> {
        KEYS.iter()
            .filter_map(|key| Some((key.name.to_owned(), (key.get)(self)?.text)))
    }

    /// Every key that has a value, as a scenario file that reads back equal.
    pub fn to_toml(&self) -> String {
        let mut text = String::new();
        let mut table = "";
        for key in KEYS.iter() {
            let Some(value) = (key.get)(self) else {
                continue;
            };
            if key.table() != table {
                table = key.table();
                text += &format!("\n[{table}]\n");
            }
            text += &format!("{} = {value}\n", key.leaf());
        }
        text
    }
}
