//! When viewers leave.

use std::collections::BTreeMap;
use std::path::Path;

use tailcast_input::value::{self, Fault};
use tailcast_input::{DecimalMark, Layout, Lines, Numerals, Table, Wanted, counted, quoted};
use tailcast_model::{InputError, Nanos, ObjectId, SECOND, Workload};
use tailcast_scenario::Retention;

use super::{Draw, LONGEST_VIDEO};

/// The share still watching t seconds into a clip of D is (1 + (t / (SCALE · D^STRETCH))^STEEPNESS)^-TAIL.
/// This is a least-squares fit to the 1,290 TikTok clips of Dashlet (Li, Xie, Netravali and Jamieson,
/// NSDI 2023).
const SCALE: f64 = 2.03;
const STRETCH: f64 = 0.27;
const STEEPNESS: f64 = 1.79;
const TAIL: f64 = 0.40;

/// Pairs of a second and the share still watching at its start, from (0, 1) on. The shares never rise.
type Curve = Vec<(f64, f64)>;

pub enum Curves {
    All,
    ShortVideo,
    /// With the position of each object's curve.
    Listed(Vec<Curve>, Vec<usize>),
}

fn seconds(time: Nanos) -> f64 {
    time as f64 / SECOND as f64
}

impl Curves {
    /// A video takes the curve of its own name, or else by seed one of those that are nearest to it in length.
    pub fn of(
        retention: &Retention,
        seed: u64,
        workload: &Workload,
        durations: &[Nanos],
        notes: &mut Vec<String>,
    ) -> Result<Self, InputError> {
        let path = match retention {
            Retention::File(path) => path,
            Retention::All => return Ok(Self::All),
            _ => return Ok(Self::ShortVideo),
        };
        let (names, curves): (Vec<_>, Vec<_>) = read(path, notes)?.into_iter().unzip();
        let length_of = |curve: &Curve| ((curve[curve.len() - 1].0 + 1.0) * SECOND as f64) as Nanos;
        let mut by_length = BTreeMap::<_, Vec<_>>::new();
        curves
            .iter()
            .enumerate()
            .for_each(|(at, curve)| by_length.entry(length_of(curve)).or_default().push(at));
        let choose = |(index, &duration): (usize, &Nanos)| {
            let nearest = by_length
                .range(duration..)
                .next()
                .into_iter()
                .chain(by_length.range(..duration).next_back());
            let alike = nearest
                .min_by_key(|(length, _)| length.abs_diff(duration))
                .map_or(&[0][..], |(_, alike)| alike);
            let drawn =
                alike[Draw::Curve.bits(seed, workload.objects[index].hash) as usize % alike.len()];
            names
                .binary_search_by(|name| name.as_str().cmp(workload.object_names.get(index)))
                .unwrap_or(drawn)
        };
        let chosen = Vec::from_iter(durations.iter().enumerate().map(choose));
        let outlasting = chosen
            .iter()
            .zip(durations)
            .filter(|&(&at, &duration)| duration > 2 * length_of(&curves[at]))
            .count();
        if outlasting > 0 {
            notes.push(format!("The retention curves end before the middle of {}. Viewers who reach a curve's last second watch to the end.", counted(outlasting, "video")));
        }
        let is_named =
            |&(index, &at): &(usize, &usize)| names[at] == workload.object_names.get(index);
        let longest = by_length.keys().next_back().copied().unwrap_or(0);
        notes.push(format!("{} has {} of up to {} s. Of the videos, {} have one of their own name, and the others take one that is nearest in length.",
            path.display(), counted(curves.len(), "retention curve"), seconds(longest), chosen.iter().enumerate().filter(is_named).count()));
        Ok(Self::Listed(curves, chosen))
    }

    /// How much a viewer watches who leaves once only the share `staying` is left. One who reaches a
    /// curve's last second watches to the end.
    pub fn watched(&self, object: ObjectId, duration: Nanos, staying: f64) -> Nanos {
        let leaves_at = match self {
            Self::All => None,
            Self::ShortVideo => {
                let scale = SCALE * libm::pow(seconds(duration), STRETCH);
                Some(scale * libm::pow(libm::pow(staying, -1.0 / TAIL) - 1.0, 1.0 / STEEPNESS))
                    .filter(|&second| second < seconds(duration) - 1.0)
            }
            Self::Listed(curves, chosen) => {
                let curve = &curves[chosen[object.index()]];
                let after = curve.partition_point(|&(_, watching)| watching > staying);
                curve.get(after).map(|&(second, watching)| {
                    let (earlier, more) = curve[after - 1];
                    earlier + (second - earlier) * (more - staying) / (more - watching)
                })
            }
        };
        leaves_at.map_or(duration, |second| (second * SECOND as f64) as Nanos)
    }
}

/// The curves by name. A file with no `curve` column has one.
fn read(path: &Path, notes: &mut Vec<String>) -> Result<BTreeMap<String, Curve>, InputError> {
    const SECOND_COLUMN: Wanted = Wanted::new("second", &["seconds"]);
    const WATCHING: Wanted = Wanted::new("watching", &["retention"]);
    const CURVE: Wanted = Wanted::new("curve", &["video", "object"]);
    let layout = Layout {
        usual_orders: &[&["curve", "second", "watching"]],
        ..Layout::default()
    };
    let (mut table, [second, watching], [name]) = Table::read(
        Lines::open(path)?,
        [SECOND_COLUMN, WATCHING],
        [CURVE],
        layout,
    )?;
    let numerals = Numerals::new(DecimalMark::Auto, table.has_semicolons());
    let within = |most: f64, fault: Fault| {
        let numerals = &numerals;
        move |text: &str| {
            Some(numerals.real(text)?)
                .filter(|number| (0.0..=most).contains(number))
                .ok_or(fault)
        }
    };
    let a_second = within(
        seconds(LONGEST_VIDEO),
        Fault {
            problem: "is not from 0 to a day",
            remedy: "give seconds since the video's start",
        },
    );
    let a_share = within(
        1.0,
        Fault {
            problem: "is not from 0 to 1",
            remedy: "give the share of viewers who are still watching, as 0.85 for 85%",
        },
    );
    let mut rows = BTreeMap::<String, Vec<_>>::new();
    while let Some(row) = table.next_row()? {
        let name = if name.is_present() {
            row.required(name, value::id)?
        } else {
            ""
        };
        rows.entry(name.to_owned()).or_default().push((
            row.required(second, a_second)?,
            row.required(watching, a_share)?,
            row.line(),
        ));
    }
    notes.extend(table.notes());
    if rows.is_empty() {
        return Err(
            InputError::new("it has no curve", "add rows of curve,second,watching").in_file(path),
        );
    }
    let checked = |(name, mut rows): (String, Vec<(f64, f64, u64)>)| {
        rows.sort_by(|one, other| one.0.total_cmp(&other.0));
        let refuse = |problem: &str, remedy, line| {
            Err(
                InputError::new(format!("the curve {} {problem}", quoted(&name)), remedy)
                    .in_file(path)
                    .at_line(line),
            )
        };
        for pair in rows.windows(2) {
            if pair[0].0 == pair[1].0 {
                return refuse(
                    "has this second twice",
                    "keep one of the rows, or name the curves apart",
                    pair[1].2,
                );
            } else if pair[0].1 < pair[1].1 {
                return refuse(
                    "rises here, but a viewer who has left does not come back",
                    "give the share that is still watching, and not the share that leaves",
                    pair[1].2,
                );
            }
        }
        // Everyone begins, so those who are missing from the first row have left before it.
        let curve = [(0.0, 1.0)]
            .into_iter()
            .chain(rows.iter().map(|&(second, watching, _)| (second, watching)));
        Ok((name, curve.collect()))
    };
    rows.into_iter().map(checked).collect()
}
