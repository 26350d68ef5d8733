//! A figure as data, and its drawing as SVG.

mod axis;
mod data;
mod labels;
mod render;
mod style;

pub use axis::Axis;
pub use render::{OPENING, plotting_area};
pub use style::{Colour, GREY, INK, PALE, colour};

pub type Point = (f64, f64);

/// A generous mean for the labels' font: the library cannot measure text without font files.
pub const CHARACTER_WIDTH: i32 = 14;

/// Sizes are in half pixels, as the drawing library takes whole numbers.
pub enum Mark {
    /// Its dashes go by its colour.
    Line(Vec<Point>),
    /// Its shape goes by its colour.
    Dot(Point, i32),
    /// The confidence interval of the dot before it.
    Interval([Point; 2]),
    Disc(Point, i32),
    Ring(Point, i32),
    Area(Vec<Point>),
    /// Starts at an offset from the point.
    Text(Point, (i32, i32), String),
}

impl Mark {
    /// A dot, with its interval if it has a margin.
    pub fn estimate((x, y): Point, margin: Option<f64>, radius: i32) -> impl Iterator<Item = Self> {
        let interval = margin.map(|margin| Self::Interval([(x, y - margin), (x, y + margin)]));
        [Self::Dot((x, y), radius)].into_iter().chain(interval)
    }

    fn points(&mut self) -> &mut [Point] {
        match self {
            Self::Line(points) | Self::Area(points) => points,
            Self::Interval(ends) => ends,
            Self::Dot(at, _) | Self::Disc(at, _) | Self::Ring(at, _) | Self::Text(at, ..) => {
                std::slice::from_mut(at)
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// It is named beside its marks where that is clear, and otherwise in the legend.
    Data,
    /// It is named in the legend, if at all, and is not among the data.
    Guide,
    /// It is never drawn, and is named only where there is room.
    Remark,
}

struct Series {
    name: String,
    role: Role,
    colour: Colour,
    marks: Vec<Mark>,
}

pub struct Plot {
    /// It is for the page, as a paper has captions of its own.
    pub title: String,
    pub wide: bool,
    /// Without the legend.
    pub height: u32,
    pub x: Axis,
    pub y: Axis,
    /// Later ones cover earlier ones.
    series: Vec<Series>,
    /// Follow the legend.
    pub footnotes: Vec<String>,
    /// Its data with a header row, where the marks do not tell them.
    pub table: Option<Vec<Vec<String>>>,
}

impl Plot {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self {
            title: title.into(),
            wide: false,
            height: 640,
            x,
            y,
            series: Vec::new(),
            footnotes: Vec::new(),
            table: None,
        }
    }

    pub fn wide(self) -> Self {
        Self { wide: true, ..self }
    }

    pub fn of_height(self, height: u32) -> Self {
        Self { height, ..self }
    }

    /// Sets the series side by side within each category of the horizontal axis, so that none hides
    /// another. Categories whose names need more room go down the side.
    pub fn by_category(mut self) -> Self {
        let (count, categories) = (self.data().count(), self.x.category_count());
        if categories == 0 {
            return self;
        }
        let step = (0.7 / count as f64).min(0.15);
        let data = self
            .series
            .iter_mut()
            .filter(|series| series.role == Role::Data);
        for (nth, series) in data.enumerate() {
            for (x, _) in series.marks.iter_mut().flat_map(Mark::points) {
                *x += step * (nth as f64 - (count - 1) as f64 / 2.0);
            }
        }
        if categories as i32 * (self.x.label_width() + 20) <= plotting_area(&self).0 as i32 {
            return self;
        }
        let marks = self.series.iter_mut().flat_map(|series| &mut series.marks);
        for point in marks.flat_map(Mark::points) {
            *point = (point.1, (categories - 1) as f64 - point.0);
        }
        let rows = categories.min(axis::MOST_CATEGORIES) * (12 * count).clamp(40, 72);
        Self {
            height: 140 + rows.max(16 * self.x.title.len().min(42)) as u32,
            x: self.y,
            y: self.x.reversed(),
            ..self
        }
    }

    fn data(&self) -> impl Iterator<Item = &Series> {
        self.series
            .iter()
            .filter(|series| series.role == Role::Data)
    }

    pub fn data_names(&self) -> impl Iterator<Item = &str> {
        self.data().map(|series| series.name.as_str())
    }

    fn push(&mut self, role: Role, name: String, colour: Colour, marks: Vec<Mark>) {
        self.series.push(Series {
            name,
            role,
            colour,
            marks,
        });
    }

    /// Adds marks that are not data, and need no name.
    pub fn add(&mut self, colour: Colour, marks: impl IntoIterator<Item = Mark>) {
        self.add_guide("", colour, marks);
    }

    pub fn add_guide(
        &mut self,
        name: impl Into<String>,
        colour: Colour,
        marks: impl IntoIterator<Item = Mark>,
    ) {
        self.push(Role::Guide, name.into(), colour, Vec::from_iter(marks));
    }

    pub fn add_named(
        &mut self,
        name: impl Into<String>,
        colour: Colour,
        marks: impl IntoIterator<Item = Mark>,
    ) {
        self.push(Role::Data, name.into(), colour, Vec::from_iter(marks));
    }

    /// Adds dots, and a line through them unless they stand for categories.
    pub fn add_joined(
        &mut self,
        name: impl Into<String>,
        colour: Colour,
        marks: impl IntoIterator<Item = Mark>,
    ) {
        let mut marks = Vec::from_iter(marks);
        let dots = marks.iter().filter_map(|mark| match mark {
            Mark::Dot(at, _) => Some(*at),
            _ => None,
        });
        if self.x.category_count() == 0 {
            marks.insert(0, Mark::Line(dots.collect()));
        }
        self.add_named(name, colour, marks);
    }

    /// Names a point, if there is room beside it.
    pub fn remark(&mut self, name: String, at: Point) {
        self.push(Role::Remark, name, INK, vec![Mark::Dot(at, 0)]);
    }
}

/// At most `most` characters, and none that XML forbids. The middle goes, as names differ at the end.
pub fn fitted(text: &str, most: usize) -> String {
    let printable = |c: char| {
        if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') {
            ' '
        } else {
            c
        }
    };
    let mut characters: Vec<char> = text.chars().map(printable).collect();
    if characters.len() > most {
        characters.splice(most / 3..characters.len() - (most - most / 3 - 1), ['…']);
    }
    characters.into_iter().collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn text_is_cut_in_the_middle_and_cleaned() {
        assert_eq!(super::fitted("a\u{1}é", 3), "a é");
        assert_eq!(super::fitted("abcdefghij", 6), "ab…hij");
    }
}
