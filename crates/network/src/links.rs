use tailcast_model::{InputError, Prices};
use tailcast_scenario::{NetworkSettings, Rtt};

use crate::delay::Delays;
use crate::files::Remainder;
use crate::rates::Rates;
use crate::{Geography, measured, topology};

/// The delays between a geography's hosts, and the rates of their links.
pub struct Links {
    pub(crate) delays: Delays,
    pub(crate) rates: Rates,
    site_prices: Vec<Prices>,
    /// Sentences for the user on what was assumed.
    pub notes: Vec<String>,
}

impl Links {
    /// A [`Geography`] holds no ids, so for a table of round trips this reads its files again.
    /// [`Geography::load_with_links`] does not.
    pub fn load(
        settings: &NetworkSettings,
        geography: &Geography,
        seed: u64,
    ) -> Result<Self, InputError> {
        let remainder = match settings.rtt {
            Rtt::Table(_) => Geography::load_with_ids(settings)?.1,
            _ => Remainder::default(),
        };
        Self::load_with_ids(settings, geography, remainder, seed)
    }

    /// By site, if the sites' file has prices and [`Geography::load_with_links`] has read it.
    pub fn site_prices(&self) -> &[Prices] {
        &self.site_prices
    }

    pub(crate) fn load_with_ids(
        settings: &NetworkSettings,
        geography: &Geography,
        Remainder { ids, prices }: Remainder,
        seed: u64,
    ) -> Result<Self, InputError> {
        let mut notes = Vec::new();
        let rates = Rates::new(settings, &geography.sites, &mut notes)?;
        let mut delays = match &settings.rtt {
            Rtt::Distance => Delays::by_distance(geography),
            Rtt::Uniform(rtt) => Delays::uniform(geography, *rtt),
            Rtt::Table(path) => measured::delays(path, settings, geography, ids, &mut notes)?,
            Rtt::Topology => topology::delays(settings, geography, seed, &mut notes)?,
        };
        if let Some(rtt) = settings.group_rtt {
            delays.from_groups.fill(rtt);
        }
        if let Some(path) = &settings.topology
            && settings.rtt != Rtt::Topology
        {
            notes.push(format!(
                "The topology {} is not used, because network.rtt is not \"topology\".",
                path.display()
            ));
        }
        Ok(Self {
            delays,
            rates,
            site_prices: prices,
            notes,
        })
    }
}
