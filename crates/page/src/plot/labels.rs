//! Finds room for a series' name beside its marks, at the end of a short pointer.

use super::{CHARACTER_WIDTH, Mark, Plot, Point, Role, Series, plotting_area};

/// Right and down from the top left of the plotting area.
type Pixel = (i32, i32);
/// Left, top, right and bottom.
type Frame = [i32; 4];

const HALF_HEIGHT: i32 = 17;
/// Lines are followed in steps of this length.
const STEP: i32 = 8;
/// A pointer that comes closer than this to another series could be taken for that one's.
const CLEARANCE: i32 = 9;
const MOST_ANCHORS: usize = 40;

pub struct Label {
    pub series: usize,
    pub anchor: Pixel,
    /// Where the pointer ends.
    pub tip: Pixel,
    /// The left of the text's middle line.
    pub start: Pixel,
}

/// Either all of the data get a label or none does, as a legend of some would read as a list of all.
pub fn place(plot: &Plot) -> Vec<Label> {
    let (width, height) = plotting_area(plot);
    let pixel = |&(x, y): &Point| {
        (
            (width * plot.x.fraction(x)) as i32,
            (height * (1.0 - plot.y.fraction(y))) as i32,
        )
    };
    let mut room = Room {
        size: (width as i32, height as i32),
        inked: Vec::from_iter(plot.series.iter().map(|series| inked(series, &pixel))),
        plot,
        taken: Vec::new(),
    };
    let with_role = |role| {
        (0..plot.series.len())
            .filter(move |&nth| plot.series[nth].role == role && !plot.series[nth].name.is_empty())
    };
    let data: Option<Vec<_>> = with_role(Role::Data).map(|nth| room.label(nth)).collect();
    if data.is_none() {
        room.taken.clear();
    }
    let remarks = with_role(Role::Remark).filter_map(|nth| room.label(nth));
    data.into_iter().flatten().chain(remarks).collect()
}

fn between(from: Pixel, to: Pixel) -> impl Iterator<Item = Pixel> {
    let steps = (to.0 - from.0).abs().max((to.1 - from.1).abs()) / STEP + 1;
    (0..=steps).map(move |step| {
        (
            from.0 + (to.0 - from.0) * step / steps,
            from.1 + (to.1 - from.1) * step / steps,
        )
    })
}

fn inked(series: &Series, pixel: &dyn Fn(&Point) -> Pixel) -> Vec<Pixel> {
    let along = |points: &[Point]| {
        Vec::from_iter(
            points
                .windows(2)
                .flat_map(|pair| between(pixel(&pair[0]), pixel(&pair[1]))),
        )
    };
    let mut pixels = Vec::from_iter(series.marks.iter().flat_map(|mark| match mark {
        Mark::Line(points) => along(points),
        Mark::Interval(ends) => along(ends),
        Mark::Dot(at, _) | Mark::Disc(at, _) | Mark::Ring(at, _) => vec![pixel(at)],
        Mark::Area(_) | Mark::Text(..) => Vec::new(),
    }));
    pixels.dedup();
    pixels
}

fn distance(one: Pixel, other: Pixel) -> i32 {
    (one.0 - other.0).abs().max((one.1 - other.1).abs())
}

struct Room<'a> {
    plot: &'a Plot,
    size: Pixel,
    /// By series.
    inked: Vec<Vec<Pixel>>,
    taken: Vec<Frame>,
}

impl Room<'_> {
    fn label(&mut self, nth: usize) -> Option<Label> {
        let series = &self.plot.series[nth];
        let dots = Vec::from_iter(
            series
                .marks
                .iter()
                .filter(|mark| matches!(mark, Mark::Dot(..))),
        );
        // One pointer cannot name scattered dots.
        if dots.len() > 1 && !matches!(series.marks[0], Mark::Line(_)) {
            return None;
        }
        let own = &self.inked[nth];
        let is_remark = series.role == Role::Remark;
        let others = (self.plot.series.iter().zip(&self.inked).enumerate())
            .filter(|(other, (series, _))| *other != nth && series.role == Role::Data)
            .flat_map(|(_, (_, pixels))| pixels.iter().copied());
        // A remark is about a dot of another series.
        let others =
            Vec::from_iter(others.filter(|at| !is_remark || distance(*at, own[0]) > 2 * CLEARANCE));
        let clearance = |at: Pixel| {
            others
                .iter()
                .map(|&other| distance(at, other))
                .min()
                .unwrap_or(i32::MAX)
        };
        let is_one_dot = matches!(series.marks.first(), Some(Mark::Dot(..))) && dots.len() == 1;
        let anchors = own.iter().step_by(own.len().div_ceil(MOST_ANCHORS).max(1));
        let anchors = anchors.take(if is_one_dot { 1 } else { MOST_ANCHORS });
        let mut anchors = Vec::from_iter(anchors.map(|&at| (clearance(at), at)));
        anchors.retain(|(clearance, _)| *clearance >= CLEARANCE);
        anchors.sort_by_key(|&(clearance, (x, _))| std::cmp::Reverse((clearance.min(60), x)));

        let length = CHARACTER_WIDTH * series.name.chars().count() as i32;
        let directions = [
            (1, 0),
            (-1, 0),
            (1, -1),
            (1, 1),
            (-1, -1),
            (-1, 1),
            (0, -1),
            (0, 1),
        ];
        for reach in [28, 60, 110] {
            for &(_, anchor) in &anchors {
                for (right, down) in directions {
                    let tip = (anchor.0 + right * reach, anchor.1 + down * reach);
                    let left = tip.0 + 6 * right + (right - 1) * length / 2;
                    let middle = tip.1 + if right == 0 { down * HALF_HEIGHT } else { 0 };
                    let frame = [
                        left,
                        middle - HALF_HEIGHT,
                        left + length,
                        middle + HALF_HEIGHT,
                    ];
                    let is_clear = |at: Pixel| {
                        clearance(at) >= CLEARANCE && !self.is_taken([at.0, at.1, at.0, at.1])
                    };
                    if self.is_free(frame) && between(anchor, tip).all(is_clear) {
                        self.taken.push(frame);
                        self.taken
                            .extend(between(anchor, tip).map(|(x, y)| [x, y, x, y]));
                        return Some(Label {
                            series: nth,
                            anchor,
                            tip,
                            start: (left, middle),
                        });
                    }
                }
            }
        }
        None
    }

    fn is_taken(&self, [left, top, right, bottom]: Frame) -> bool {
        (self.taken.iter())
            .any(|other| right > other[0] && bottom > other[1] && left < other[2] && top < other[3])
    }

    fn is_free(&self, frame @ [left, top, right, bottom]: Frame) -> bool {
        let covers = |&(x, y): &Pixel| {
            (left - STEP..=right + STEP).contains(&x) && (top - STEP..=bottom + STEP).contains(&y)
        };
        left >= 4
            && top >= 0
            && right <= self.size.0
            && bottom <= self.size.1
            && !self.is_taken(frame)
            && !self.inked.iter().flatten().any(covers)
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Axis, colour};
    use super::*;

    #[test]
    fn lines_are_labelled_where_they_are_apart_and_never_where_they_coincide() {
        let placed = |heights: [f64; 3]| {
            let mut plot = Plot::new(
                "",
                Axis::spanning("", 0.0..1.0),
                Axis::spanning("", 0.0..1.0),
            );
            for (nth, y) in heights.into_iter().enumerate() {
                plot.add_named("name", colour(nth), [Mark::Line(vec![(0.0, y), (1.0, y)])]);
            }
            let height = plotting_area(&plot).1;
            Vec::from_iter(
                place(&plot)
                    .iter()
                    .map(|label| (10.0 * (1.0 - f64::from(label.anchor.1) / height)).round()),
            )
        };
        assert_eq!(placed([0.2, 0.5, 0.8]), [2.0, 5.0, 8.0]);
        assert!(placed([0.2, 0.5, 0.5]).is_empty());
    }
}
