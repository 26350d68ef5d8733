//! A figure's data as CSV, for drawing it again in another tool.

use tailcast_report::text_cell;

use super::{Mark, Plot, Point, Series};

impl Plot {
    pub fn csv(&self) -> anyhow::Result<Vec<u8>> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        for row in self.table.clone().unwrap_or_else(|| self.rows()) {
            // A negative number is no formula.
            let cells = row.iter().map(|cell| match cell.parse::<f64>() {
                Ok(_) => cell.clone(),
                Err(_) => text_cell(cell).into_owned(),
            });
            writer.write_record(cells)?;
        }
        Ok(writer.into_inner()?)
    }

    /// The categories come before the values, even where they are drawn down the side.
    fn rows(&self) -> Vec<Vec<String>> {
        let is_turned = self.y.category_count() > 0;
        let (key, value) = if is_turned {
            (&self.y, &self.x)
        } else {
            (&self.x, &self.y)
        };
        let upright = |(x, y): Point| if is_turned { (y, x) } else { (x, y) };
        let header = ["series", &key.title, &value.title, "95% from", "95% to"];
        let mut rows = vec![Vec::from(header.map(String::from))];
        for series in self.data() {
            for (at, interval) in estimates(series) {
                let (x, y) = upright(at);
                let [from, to] = interval.map_or_else(Default::default, |ends| {
                    ends.map(|end| value.cell(upright(end).1))
                });
                rows.push(vec![
                    series.name.clone(),
                    key.cell(x),
                    value.cell(y),
                    from,
                    to,
                ]);
            }
        }
        rows
    }
}

/// Each point of a series once, though it may be both on a line and a dot.
fn estimates(series: &Series) -> Vec<(Point, Option<[Point; 2]>)> {
    let mut estimates: Vec<(Point, _)> = Vec::new();
    let is_dot = |at: &Point| {
        (series.marks.iter()).any(|mark| matches!(mark, Mark::Dot(other, _) if other == at))
    };
    for mark in &series.marks {
        match (mark, estimates.last_mut()) {
            (Mark::Line(points), _) => {
                estimates.extend(points.iter().filter(|at| !is_dot(at)).map(|&at| (at, None)));
            }
            (Mark::Dot(at, _) | Mark::Ring(at, _), _) => estimates.push((*at, None)),
            (Mark::Interval(ends), Some((_, interval))) => *interval = Some(*ends),
            _ => {}
        }
    }
    estimates
}

#[cfg(test)]
mod tests {
    use super::super::{Axis, colour};
    use super::*;

    #[test]
    fn the_data_are_the_same_however_the_categories_are_drawn() {
        for first in ["=a".to_owned(), format!("={}", "a".repeat(40))] {
            let x = Axis::categories("policy", vec![first.clone(), "b".into()]);
            let mut plot = Plot::new("", x, Axis::spanning("wait", -2.0..9.0));
            plot.add_joined("one", colour(0), Mark::estimate((0.0, 1.0), Some(2.5), 7));
            plot.add_joined("two", colour(1), Mark::estimate((1.0, 8.0), None, 7));
            let plot = plot.by_category();
            assert_eq!(plot.y.category_count() > 0, first.len() > 2);
            assert_eq!(
                String::from_utf8(plot.csv().unwrap()).unwrap(),
                format!("series,policy,wait,95% from,95% to\none,'{first},1,-1.5,3.5\ntwo,b,8,,\n")
            );
        }
    }
}
