//! A figure as data, and its drawing as SVG.

mod axis;
mod render;

pub use axis::Axis;
pub use plotters::style::RGBColor as Colour;
pub use render::{OPENING, plotting_area};

pub type Point = (f64, f64);

pub const INK: Colour = Colour(28, 36, 48);
pub const GREY: Colour = Colour(160, 168, 178);
pub const PALE: Colour = Colour(226, 231, 236);

/// Okabe and Ito's colours for colour-blind readers, less their yellow, and two more.
pub fn colour(nth: usize) -> Colour {
    const COLOURS: [Colour; 9] = [
        Colour(0, 114, 178),
        Colour(213, 94, 0),
        Colour(0, 158, 115),
        Colour(204, 121, 167),
        Colour(230, 159, 0),
        Colour(86, 180, 233),
        Colour(0, 0, 0),
        Colour(120, 70, 30),
        Colour(100, 60, 180),
    ];
    COLOURS[nth % COLOURS.len()]
}

/// Sizes are in half pixels, as the drawing library takes whole numbers.
pub enum Mark {
    Line(Vec<Point>),
    Dot(Point, i32),
    Ring(Point, i32),
    Area(Vec<Point>),
    /// Starts at an offset from the point.
    Text(Point, (i32, i32), String),
}

pub struct Plot {
    pub title: String,
    pub wide: bool,
    /// Without the legend.
    pub height: u32,
    pub x: Axis,
    pub y: Axis,
    /// Later ones cover earlier ones.
    pub marks: Vec<(Colour, Mark)>,
    pub legend: Vec<(Colour, String)>,
    /// Follow the legend.
    pub footnotes: Vec<String>,
}

impl Plot {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self {
            title: title.into(),
            wide: false,
            height: 680,
            x,
            y,
            marks: Vec::new(),
            legend: Vec::new(),
            footnotes: Vec::new(),
        }
    }

    /// Puts the categories of the horizontal axis down the side, where long names have room.
    pub fn turned(self) -> Self {
        let turn = |(x, y): Point| (y, x);
        let turn_mark = |mark| match mark {
            Mark::Line(points) => Mark::Line(points.into_iter().map(turn).collect()),
            Mark::Area(points) => Mark::Area(points.into_iter().map(turn).collect()),
            Mark::Dot(at, radius) => Mark::Dot(turn(at), radius),
            Mark::Ring(at, radius) => Mark::Ring(turn(at), radius),
            Mark::Text(at, offset, text) => Mark::Text(turn(at), offset, text),
        };
        Self {
            height: 200 + 40 * self.x.category_count().min(axis::MOST_CATEGORIES) as u32,
            marks: self
                .marks
                .into_iter()
                .map(|(colour, mark)| (colour, turn_mark(mark)))
                .collect(),
            x: self.y,
            y: self.x,
            ..self
        }
    }

    pub fn add(&mut self, colour: Colour, marks: impl IntoIterator<Item = Mark>) {
        self.marks
            .extend(marks.into_iter().map(|mark| (colour, mark)));
    }

    pub fn add_named(
        &mut self,
        name: impl Into<String>,
        colour: Colour,
        marks: impl IntoIterator<Item = Mark>,
    ) {
        self.legend.push((colour, name.into()));
        self.add(colour, marks);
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
