//! Builds networks from files written for one test.

use std::io::Write;

use tailcast_model::{InputError, Network, Path, to_millis};
use tailcast_network::{Geography, Links};
use tailcast_scenario::{Groups, NetworkSettings, Sites};
use tempfile::NamedTempFile;

#[derive(Debug)]
pub struct Built {
    pub network: Network,
    pub notes: String,
}

impl Built {
    pub fn path(&self, from: &str, to: &str) -> Path {
        let sites = &self.network.sites;
        let [from, to] =
            [from, to].map(|name| sites.iter().position(|site| site.name == name).unwrap());
        self.network.site_paths[from * sites.len() + to]
    }

    pub fn millis(&self, from: &str, to: &str) -> f64 {
        to_millis(self.path(from, to).rtt)
    }

    #[track_caller]
    pub fn assert_noted(&self, phrases: &[&str]) {
        for phrase in phrases {
            assert!(
                self.notes.contains(phrase),
                "no `{phrase}` in:\n{}",
                self.notes
            );
        }
    }
}

pub fn file(text: &str) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(text.as_bytes()).unwrap();
    file
}

pub fn build(settings: &NetworkSettings, seed: u64) -> Result<Built, InputError> {
    let geography = Geography::load(settings)?;
    let links = Links::load(settings, &geography, seed)?;
    Ok(Built {
        network: geography.network(&links, &[]),
        notes: [geography.notes, links.notes].concat().join("\n"),
    })
}

/// Sites A, B, C and D on the equator, 10° (1,111.95 km) apart, with a group at each.
pub fn on_four_sites(settings: NetworkSettings) -> Result<Built, InputError> {
    let sites = file("site,lat,lon,servers\nA,0,0,1\nB,0,10,1\nC,0,20,1\nD,0,30,1\n");
    let settings = NetworkSettings {
        sites: Sites::File(sites.path().into()),
        groups: Groups::Sites,
        ..settings
    };
    build(&settings, 1)
}
