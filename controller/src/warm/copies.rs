//! Writes each copy down as it is made, so that an operator can watch them.

use std::fs::File;
use std::path::Path;

use tailcast_model::{Host, Nanos, Network, SurrogateId, format_seconds, text_cell};

/// It has the columns of a run's own `copies.csv`, which is written only at the end. Whether a copy will be used is not known yet.
pub struct CopiesSoFar(csv::Writer<File>);

impl CopiesSoFar {
    pub fn create(folder: &Path) -> csv::Result<Self> {
        let mut table = csv::Writer::from_path(folder.join("copies.csv"))?;
        table.write_record([
            "time",
            "site",
            "surrogate",
            "object",
            "source",
            "bytes",
            "used",
        ])?;
        Ok(Self(table))
    }

    pub fn add(
        &mut self,
        (surrogate, time): (SurrogateId, Nanos),
        (name, source, bytes): (&str, Host, u64),
        network: &Network,
    ) -> csv::Result<()> {
        let host = Host::Surrogate(surrogate);
        let site = &network.sites[network.site_of(host).index()].name;
        let names = [site, network.name_of(host), name, network.name_of(source)].map(text_cell);
        let (time, bytes) = (format_seconds(time), bytes.to_string());
        self.0.write_record(
            [time.as_str()]
                .into_iter()
                .chain(names.iter().map(AsRef::as_ref))
                .chain([bytes.as_str(), ""]),
        )
    }

    pub fn flush(&mut self) -> std::io::Result<()> {
        self.0.flush()
    }
}
