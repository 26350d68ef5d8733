//! How series are told apart: by colour, and in grey print by dashes and shapes.

pub use plotters::style::RGBColor as Colour;

pub const INK: Colour = Colour(28, 36, 48);
pub const GREY: Colour = Colour(160, 168, 178);
pub const PALE: Colour = Colour(226, 231, 236);

/// Okabe and Ito's colours for colour-blind readers, less their yellow, and then Paul Tol's muted ones.
const COLOURS: [Colour; 14] = [
    Colour(0, 114, 178),
    Colour(213, 94, 0),
    Colour(0, 158, 115),
    Colour(204, 121, 167),
    Colour(230, 159, 0),
    Colour(86, 180, 233),
    Colour(0, 0, 0),
    Colour(136, 34, 85),
    Colour(51, 34, 136),
    Colour(153, 153, 51),
    Colour(68, 170, 153),
    Colour(204, 102, 119),
    Colour(17, 119, 51),
    Colour(170, 68, 153),
];

/// As SVG's `stroke-dasharray`, for the colours after the first.
const DASHES: [&str; 8] = [
    "18 7",
    "4 6",
    "18 6 4 6",
    "9 7",
    "32 7",
    "18 5 4 5 4 5",
    "4 13",
    "32 6 9 6",
];

/// Corners in tenths of the radius, for the colours after the first: a square, a triangle, a diamond,
/// three more triangles, an hourglass and a bow tie.
const SHAPES: [&[(i32, i32)]; 8] = [
    &[(-9, -9), (9, -9), (9, 9), (-9, 9)],
    &[(0, -14), (12, 8), (-12, 8)],
    &[(0, -13), (12, 0), (0, 13), (-12, 0)],
    &[(0, 14), (12, -8), (-12, -8)],
    &[(14, 0), (-8, 12), (-8, -12)],
    &[(-14, 0), (8, 12), (8, -12)],
    &[(-11, -12), (11, -12), (-11, 12), (11, 12)],
    &[(-12, -11), (-12, 11), (12, -11), (12, 11)],
];

pub fn colour(nth: usize) -> Colour {
    COLOURS[nth % COLOURS.len()]
}

/// `None` for a circle.
pub fn shape(colour: Colour) -> Option<&'static [(i32, i32)]> {
    let nth = COLOURS[1..].iter().position(|other| *other == colour)?;
    Some(SHAPES[nth % SHAPES.len()])
}

/// The colours whose lines are not solid.
pub fn dashes() -> impl Iterator<Item = (Colour, &'static str)> {
    COLOURS.into_iter().skip(1).zip(DASHES.into_iter().cycle())
}
