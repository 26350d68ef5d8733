//! The users file.

use std::path::Path;

use tailcast_input::value::{self, Fault, Parsed};
use tailcast_input::{Row, Table, counted, quoted};
use tailcast_model::InputError;
use tailcast_network::{Zone, Zones};
use tailcast_scenario::UnknownZones;

use super::Draft;

impl<'p> Draft<'p> {
    pub fn read_users(
        &mut self,
        path: &'p Path,
        zones: &Zones,
        unknown_zones: UnknownZones,
    ) -> Result<(), InputError> {
        let (mut table, [user], [zone, lat, lon, authority]) =
            Table::open(path, ["user"], ["zone", "lat", "lon", "authority"])?;
        self.notes.extend(table.notes());
        let [mut ambiguous, mut unknown, mut overruled] = <[Tally; 3]>::default();
        while let Some(row) = table.next_row()? {
            let name = row.required(user, value::name)?;
            let mut group = row
                .optional_location(lat, lon)?
                .map(|location| zones.nearest_group(location));
            if let Some(text) = row.optional(zone, value::name)? {
                match (group, zones.resolve(text)) {
                    (Some(located), named) if named != Zone::Group(located) => overruled.add(text),
                    (_, Zone::Group(named)) => group = Some(named),
                    (_, Zone::Ambiguous) => ambiguous.add(text),
                    (_, Zone::Unknown) => match unknown_zones {
                        UnknownZones::Ignore => unknown.add(text),
                        UnknownZones::Refuse => return Err(refuse_zone(text, &row, zones)),
                    },
                }
            }
            let user = self.known_user(name);
            let facts = self.users.facts(user.0);
            facts.group.state(group, "place", name, &row)?;
            facts
                .authority
                .state(row.optional(authority, score)?, "authority", name, &row)?;
        }
        self.notes
            .extend(ambiguous.note("could be in several places, and counts as none"));
        self.notes
            .extend(unknown.note("names no known place, and counts as none"));
        self.notes
            .extend(overruled.note("gives way to the row's coordinates"));
        Ok(())
    }
}

fn refuse_zone(text: &str, row: &Row, zones: &Zones) -> InputError {
    let correction = match zones.suggest(text) {
        Some(near) => format!("write {} if that is meant", quoted(near)),
        None => "give a group's name, a Twitter zone, an IANA id or lat and lon".to_owned(),
    };
    row.error(
        format!("the zone {} names no known place", quoted(text)),
        format!("{correction}, or set workload.unknown_zones = \"ignore\" to treat such users as having no zone"),
    )
}

fn score(text: &str) -> Parsed<f64> {
    Some(value::real(text)?)
        .filter(|score| *score >= 0.0)
        .map(f64::abs)
        .ok_or(Fault {
            problem: "is negative",
            remedy: "give a score of 0 or more",
        })
}

/// Counts the rows whose zone was set aside for one reason.
#[derive(Default)]
struct Tally {
    rows: usize,
    /// The first in alphabetical order.
    example: String,
}

impl Tally {
    fn add(&mut self, zone: &str) {
        if self.rows == 0 || zone < self.example.as_str() {
            zone.clone_into(&mut self.example);
        }
        self.rows += 1;
    }

    fn note(&self, fate: &str) -> Option<String> {
        let (rows, example) = (counted(self.rows, "row"), quoted(&self.example));
        (self.rows > 0)
            .then(|| format!("In {rows} of the users file, the zone (such as {example}) {fate}."))
    }
}
