//! The only code that knows the drawing library's canvas.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::labels::{self, Label};
use super::{
    CHARACTER_WIDTH, Colour, GREY, INK, Mark, PALE, Plot, Point, Role, Series, fitted, style,
};

/// How each figure's file begins.
pub const OPENING: &str = r#"<svg class="tailcast" "#;

const FAINT_INK: RGBColor = RGBColor(91, 102, 117);
const MARGIN: u32 = 20;
const LEGEND_ROW: i32 = 36;
const KEY_WIDTH: i32 = 64;
/// Only lines have this width, which is how they get their dashes.
const LINE_WIDTH: u32 = 4;

type Canvas<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Pixel = (i32, i32);

fn font(size: i32) -> TextStyle<'static> {
    ("sans-serif", size).into_font().color(&INK)
}

fn label_font(side: HPos) -> TextStyle<'static> {
    font(29).pos(Pos::new(side, VPos::Center))
}

fn width(plot: &Plot) -> u32 {
    if plot.wide { 2280 } else { 1120 }
}

/// The room for the axes' labels, on the left and at the foot.
fn gutters(plot: &Plot) -> (u32, u32) {
    let left = match plot.y.category_count() {
        _ if plot.y.is_hidden() => 0,
        0 => 132,
        _ => 64 + plot.y.label_width() as u32,
    };
    (left, if plot.x.is_hidden() { 0 } else { 84 })
}

pub fn plotting_area(plot: &Plot) -> (f64, f64) {
    let (left, foot) = gutters(plot);
    (
        (width(plot) - 2 * MARGIN - left).into(),
        (plot.height - 2 * MARGIN - foot).into(),
    )
}

impl Plot {
    pub fn svg(&self) -> anyhow::Result<String> {
        let (width, labels) = (width(self), labels::place(self));
        let is_listed = |(nth, series): &(usize, &Series)| {
            series.role != Role::Remark
                && !series.name.is_empty()
                && labels.iter().all(|label| label.series != *nth)
        };
        let listed = self.series.iter().enumerate().filter(is_listed);
        let legend = Vec::from_iter(listed.map(|(_, series)| series));
        let entries = self.legend_entries(&legend);
        let height =
            self.height + entries.last().map_or(0, |((_, y), _)| y + LEGEND_ROW / 2) as u32;
        let mut svg = String::new();
        {
            let canvas = SVGBackend::with_string(&mut svg, (width, height)).into_drawing_area();
            canvas.fill(&WHITE)?;
            let (chart, foot) = canvas.split_vertically(self.height);
            self.draw_chart(&chart, &labels)?;
            for (nth, ((x, y), text)) in entries.into_iter().enumerate() {
                let font = label_font(HPos::Left);
                if let Some(series) = legend.get(nth) {
                    draw_key(&foot, series, (x, y))?;
                    foot.draw(&Text::new(text, (x + KEY_WIDTH, y), font))?;
                } else {
                    foot.draw(&Text::new(text, (x, y), font.color(&FAINT_INK)))?;
                }
            }
            canvas.present()?;
        }
        // The library would draw each dash as a line of its own.
        for (RGBColor(red, green, blue), dashes) in style::dashes() {
            let line = format!(
                r##"stroke="#{red:02X}{green:02X}{blue:02X}" stroke-width="{LINE_WIDTH}""##
            );
            svg = svg.replace(&line, &format!(r#"{line} stroke-dasharray="{dashes}""#));
        }
        let (_, contents) = svg.split_once('>').unwrap_or_default();
        Ok(format!(
            r#"{OPENING}xmlns="http://www.w3.org/2000/svg" width="{}" height="{}" viewBox="0 0 {width} {height}" stroke-linejoin="round">{contents}"#,
            width / 2,
            height / 2
        ))
    }

    /// Each entry's place and text, flowing in rows.
    fn legend_entries(&self, legend: &[&Series]) -> Vec<(Pixel, String)> {
        let (start, width) = (MARGIN as i32, width(self) as i32);
        let (mut x, mut y) = (start, LEGEND_ROW / 2);
        let place = |(nth, name): (usize, &String)| {
            let name = fitted(
                name,
                ((width - start - KEY_WIDTH) / CHARACTER_WIDTH + 8) as usize,
            );
            let key = if nth < legend.len() { KEY_WIDTH } else { 0 };
            let length = key + CHARACTER_WIDTH * name.chars().count() as i32;
            if x > start && (x + length > width || nth == legend.len()) {
                (x, y) = (start, y + LEGEND_ROW);
            }
            let at = (x, y);
            x += length + 16;
            (at, name)
        };
        let names = legend.iter().map(|series| &series.name);
        names
            .chain(&self.footnotes)
            .enumerate()
            .map(place)
            .collect()
    }

    fn draw_chart(&self, canvas: &Canvas, labels: &[Label]) -> anyhow::Result<()> {
        let (left, foot) = gutters(self);
        let mut chart = ChartBuilder::on(canvas)
            .margin(MARGIN)
            .x_label_area_size(foot)
            .y_label_area_size(left)
            .build_cartesian_2d(self.x.clone(), self.y.clone())?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .x_labels(if plotting_area(self).0 < 800.0 { 6 } else { 10 })
            .y_labels(8)
            .bold_line_style(PALE.stroke_width(2))
            .axis_style(GREY.stroke_width(2))
            .label_style(font(28))
            .axis_desc_style(font(30))
            .x_desc(fitted(&self.x.title, 70))
            .y_desc(fitted(&self.y.title, 42))
            .draw()?;
        for series in self
            .series
            .iter()
            .filter(|series| series.role != Role::Remark)
        {
            for mark in &series.marks {
                draw_mark(canvas, mark, series.colour, &|at| chart.backend_coord(at))?;
            }
        }
        let on_canvas = |(x, y): Pixel| (x + (MARGIN + left) as i32, y + MARGIN as i32);
        for label in labels {
            let series = &self.series[label.series];
            let pointer = [label.anchor, label.tip].map(on_canvas);
            canvas.draw(&PathElement::new(pointer, series.colour.stroke_width(1)))?;
            // Its width is only a guess, so the text is held by the end that the pointer touches.
            let (side, x) = match label.tip.0.cmp(&label.anchor.0) {
                std::cmp::Ordering::Less => (HPos::Right, label.tip.0 - 6),
                std::cmp::Ordering::Equal => (HPos::Center, label.tip.0),
                std::cmp::Ordering::Greater => (HPos::Left, label.start.0),
            };
            let at = on_canvas((x, label.start.1));
            canvas.draw(&Text::new(fitted(&series.name, 150), at, label_font(side)))?;
        }
        Ok(())
    }
}

/// Draws a small sample of the series' line and of its first other mark.
fn draw_key(canvas: &Canvas, series: &Series, (x, y): Pixel) -> anyhow::Result<()> {
    let is_line = |mark: &&Mark| matches!(mark, Mark::Line(_));
    let line = series.marks.iter().find(is_line);
    let middle = (if line.is_some() { 27.0 } else { 42.0 }, 0.0);
    let other = match series.marks.iter().find(|mark| !is_line(mark)) {
        Some(Mark::Dot(..)) => Some(Mark::Dot(middle, 9)),
        Some(Mark::Ring(..)) => Some(Mark::Ring(middle, 11)),
        None if line.is_some() => None,
        _ => Some(Mark::Area(vec![
            (30.0, -9.0),
            (54.0, -9.0),
            (54.0, 9.0),
            (30.0, 9.0),
        ])),
    };
    let line = line.map(|_| Mark::Line(vec![(0.0, 0.0), (54.0, 0.0)]));
    let pixel = |at: &Point| (x + at.0 as i32, y + at.1 as i32);
    (line.iter().chain(&other)).try_for_each(|mark| draw_mark(canvas, mark, series.colour, &pixel))
}

fn draw_mark(
    canvas: &Canvas,
    mark: &Mark,
    colour: Colour,
    pixel: &dyn Fn(&Point) -> Pixel,
) -> anyhow::Result<()> {
    let pixels = |points: &[Point]| Vec::from_iter(points.iter().map(pixel));
    let fill = colour.mix(0.85).filled();
    match (mark, style::shape(colour)) {
        (Mark::Line(points), _) => canvas.draw(&PathElement::new(
            pixels(points),
            colour.stroke_width(LINE_WIDTH),
        )),
        (Mark::Interval(ends), _) => {
            canvas.draw(&PathElement::new(pixels(ends), colour.stroke_width(3)))
        }
        (Mark::Dot(at, radius), Some(corners)) => {
            let (x, y) = pixel(at);
            let corners = corners
                .iter()
                .map(|(right, down)| (x + right * radius / 10, y + down * radius / 10));
            canvas.draw(&Polygon::new(Vec::from_iter(corners), fill))
        }
        (Mark::Dot(at, radius) | Mark::Disc(at, radius), _) => {
            canvas.draw(&Circle::new(pixel(at), *radius, fill))
        }
        (Mark::Ring(at, radius), _) => {
            canvas.draw(&Circle::new(pixel(at), *radius, colour.stroke_width(3)))
        }
        (Mark::Area(points), _) => canvas.draw(&Polygon::new(pixels(points), colour.filled())),
        (Mark::Text(at, (right, down), text), _) => {
            let (x, y) = pixel(at);
            let font = label_font(HPos::Left).color(&colour);
            canvas.draw(&Text::new(fitted(text, 150), (x + right, y + down), font))
        }
    }?;
    Ok(())
}
