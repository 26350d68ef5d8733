//! The sites on a map of the world.

use tailcast_report::SiteUse;

use super::Draft;
use crate::comparison::{Comparison, label};
use crate::plot::{Axis, Colour, GREY, INK, Mark, PALE, Plot, Point, fitted, plotting_area};
use crate::tables;

const SHADES: [(Colour, &str); 4] = [
    (Colour(250, 205, 110), "hit ratio under 25%"),
    (Colour(86, 180, 233), "25 to 50%"),
    (Colour(0, 114, 178), "50 to 75%"),
    (Colour(20, 40, 100), "75% or more"),
];
const LARGEST_RADIUS: f64 = 30.0;
const LABEL_HEIGHT: i32 = 26;

pub fn section(comparison: &Comparison) -> Draft {
    let variant = &comparison.variants[comparison.ranked.first().copied().unwrap_or(0)];
    let mut sites: Vec<_> = variant.runs[0].details.sites.iter().collect();
    sites.sort_by_key(|site| (!site.has_origin, std::cmp::Reverse(site.requests)));
    let south = sites
        .iter()
        .map(|site| site.lat - 4.0)
        .fold(-57.0, f64::min);
    let north = sites.iter().map(|site| site.lat + 4.0).fold(84.0, f64::max);
    let title = format!("Sites under {}", label(variant));
    let mut plot = Plot::new(
        title,
        Axis::hidden(-180.0..180.0),
        Axis::hidden(south..north),
    )
    .wide()
    .of_height(1020);
    plot.add(PALE, land().map(Mark::Area));
    for (colour, name) in SHADES {
        plot.add_guide(name, colour, []);
    }
    let header = ["site", "latitude", "longitude", "requests", "hits"].map(String::from);
    let row = |site: &&SiteUse| {
        let figures = [site.lat, site.lon, site.requests as f64, site.hits as f64];
        Vec::from_iter(
            [site.name.clone()]
                .into_iter()
                .chain(figures.map(|figure| figure.to_string())),
        )
    };
    plot.table = Some(
        [header.into()]
            .into_iter()
            .chain(sites.iter().map(row))
            .collect(),
    );
    plot.footnotes = vec![
        "Area shows requests. The ring is the origin.".into(),
        label(variant),
    ];

    let busiest = sites
        .iter()
        .map(|site| site.requests)
        .max()
        .unwrap_or(0)
        .max(1);
    let radius = |site: &SiteUse| {
        (LARGEST_RADIUS * (site.requests as f64 / busiest as f64).sqrt()).max(5.0) as i32
    };
    let (width, height) = plotting_area(&plot);
    let centres: Vec<_> = sites
        .iter()
        .map(|site| {
            (
                (width * plot.x.fraction(site.lon)) as i32,
                (height * (1.0 - plot.y.fraction(site.lat))) as i32,
            )
        })
        .collect();
    let mut taken = Vec::new();
    for (site, (x, y)) in sites.iter().zip(&centres) {
        let (at, radius) = ((site.lon, site.lat), radius(site));
        let shade = (4 * site.hits)
            .checked_div(site.requests)
            .map_or(GREY, |quarter| SHADES[quarter.min(3) as usize].0);
        plot.add(shade, [Mark::Disc(at, radius)]);
        plot.add(INK, site.has_origin.then_some(Mark::Ring(at, radius + 5)));
        taken.push([x - radius, y - radius, x + radius, y + radius]);
    }
    for (site, centre) in sites.iter().zip(centres) {
        let name = fitted(&site.name, 24);
        let offset = place_label(&name, centre, radius(site) + 7, width as i32, &mut taken);
        plot.add(
            INK,
            offset.map(|offset| Mark::Text((site.lon, site.lat), offset, name)),
        );
    }
    let lead = "Where the requests were served. A site whose name does not fit is in the table.";
    Draft {
        table: Some(tables::sites(variant.runs[0])),
        ..Draft::new("Sites", lead, vec![("sites".into(), plot)])
    }
}

/// The first free place around a dot. `taken` holds boxes as left, top, right and bottom.
fn place_label(
    name: &str,
    (x, y): (i32, i32),
    gap: i32,
    width: i32,
    taken: &mut Vec<[i32; 4]>,
) -> Option<(i32, i32)> {
    let (length, half) = (13 * name.chars().count() as i32, LABEL_HEIGHT / 2);
    let (right, left, centred, rise) = (gap, -gap - length, -length / 2, gap + half);
    let offsets = [
        (right, 0),
        (left, 0),
        (centred, rise),
        (centred, -rise),
        (0, rise),
        (0, -rise),
        (-length, rise),
        (-length, -rise),
    ];
    let area = |(dx, dy): (i32, i32)| [x + dx, y + dy - half, x + dx + length, y + dy + half];
    let is_free = |[left, top, right, bottom]: [i32; 4]| {
        left >= 0
            && right <= width
            && taken.iter().all(|other| {
                right <= other[0] || bottom <= other[1] || left >= other[2] || top >= other[3]
            })
    };
    let offset = offsets.into_iter().find(|&offset| is_free(area(offset)))?;
    taken.push(area(offset));
    Some(offset)
}

fn land() -> impl Iterator<Item = Vec<Point>> {
    let point = |pair: &str| {
        let (lon, lat) = pair.split_once(',')?;
        lon.parse().ok().zip(lat.parse().ok())
    };
    let outlines = include_str!("land.txt")
        .lines()
        .filter(|line| !line.starts_with('#'));
    outlines.map(move |outline| outline.split(' ').filter_map(point).collect())
}
