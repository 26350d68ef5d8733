//! The only code that knows the drawing library's canvas.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::{GREY, INK, Mark, PALE, Plot, fitted};

/// How each figure's file begins.
pub const OPENING: &str = r#"<svg class="tailcast" "#;

const FAINT_INK: RGBColor = RGBColor(91, 102, 117);
const MARGIN: u32 = 16;
const TITLE_HEIGHT: u32 = 64;
const LEGEND_ROW: i32 = 36;
/// A generous mean for the labels' font: the library cannot measure text without font files.
const CHARACTER_WIDTH: i32 = 13;
const KEY_WIDTH: i32 = 30;

fn font(size: i32) -> TextStyle<'static> {
    ("sans-serif", size).into_font().color(&INK)
}

fn label_font() -> TextStyle<'static> {
    font(29).pos(Pos::new(HPos::Left, VPos::Center))
}

fn width(wide: bool) -> u32 {
    if wide { 2280 } else { 1120 }
}

/// The size of the area that a plot with hidden axes draws in.
pub fn plotting_area(plot: &Plot) -> (f64, f64) {
    (
        (width(plot.wide) - 2 * MARGIN).into(),
        (plot.height - TITLE_HEIGHT - MARGIN).into(),
    )
}

impl Plot {
    pub fn svg(&self) -> anyhow::Result<String> {
        let width = width(self.wide);
        let entries = self.legend_entries(width as i32);
        let height =
            self.height + entries.last().map_or(0, |((_, y), _)| y + LEGEND_ROW / 2) as u32;
        let mut svg = String::new();
        {
            let canvas = SVGBackend::with_string(&mut svg, (width, height)).into_drawing_area();
            canvas.fill(&WHITE)?;
            let (chart, legend) = canvas.split_vertically(self.height);
            let title = fitted(&self.title, width as usize / 16);
            chart.draw(&Text::new(
                title,
                (MARGIN as i32, 14),
                ("sans-serif", 34, FontStyle::Bold).into_font().color(&INK),
            ))?;
            self.draw_chart(&chart)?;
            for (nth, ((x, y), text)) in entries.into_iter().enumerate() {
                if let Some((colour, _)) = self.legend.get(nth) {
                    legend.draw(&Rectangle::new(
                        [(x, y - 9), (x + 20, y + 9)],
                        colour.filled(),
                    ))?;
                    legend.draw(&Text::new(text, (x + KEY_WIDTH, y), label_font()))?;
                } else {
                    legend.draw(&Text::new(text, (x, y), label_font().color(&FAINT_INK)))?;
                }
            }
            canvas.present()?;
        }
        let (_, contents) = svg.split_once('>').unwrap_or_default();
        Ok(format!(
            r#"{OPENING}xmlns="http://www.w3.org/2000/svg" width="{}" height="{}" viewBox="0 0 {width} {height}" stroke-linejoin="round">{contents}"#,
            width / 2,
            height / 2
        ))
    }

    /// Each entry's place and text, flowing in rows.
    fn legend_entries(&self, width: i32) -> Vec<((i32, i32), String)> {
        let start = MARGIN as i32;
        let (mut x, mut y) = (start, LEGEND_ROW / 2);
        let place = |(nth, name): (usize, &String)| {
            let name = fitted(
                name,
                ((width - start - KEY_WIDTH) / CHARACTER_WIDTH + 8) as usize,
            );
            let length = KEY_WIDTH + CHARACTER_WIDTH * name.chars().count() as i32;
            if x > start && (x + length > width || nth == self.legend.len()) {
                (x, y) = (start, y + LEGEND_ROW);
            }
            let at = (x, y);
            x += length + KEY_WIDTH;
            (at, name)
        };
        let names = self.legend.iter().map(|(_, name)| name);
        names
            .chain(&self.footnotes)
            .enumerate()
            .map(place)
            .collect()
    }

    fn draw_chart(&self, canvas: &DrawingArea<SVGBackend, Shift>) -> anyhow::Result<()> {
        let mut chart = ChartBuilder::on(canvas)
            .margin(MARGIN)
            .margin_top(TITLE_HEIGHT)
            .x_label_area_size(if self.x.is_hidden() { 0 } else { 84 })
            .y_label_area_size(if self.y.is_hidden() {
                0
            } else if self.y.category_count() > 0 {
                330
            } else {
                132
            })
            .build_cartesian_2d(self.x.clone(), self.y.clone())?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .x_labels(10)
            .y_labels(8)
            .bold_line_style(PALE.stroke_width(2))
            .axis_style(GREY.stroke_width(2))
            .label_style(font(28))
            .axis_desc_style(font(30))
            .x_desc(fitted(&self.x.title, 70))
            .y_desc(fitted(&self.y.title, 42))
            .draw()?;
        let area = chart.plotting_area();
        for (colour, mark) in &self.marks {
            match mark {
                Mark::Line(points) => {
                    area.draw(&PathElement::new(points.clone(), colour.stroke_width(3)))
                }
                Mark::Dot(at, radius) => {
                    area.draw(&Circle::new(*at, *radius, colour.mix(0.8).filled()))
                }
                Mark::Ring(at, radius) => {
                    area.draw(&Circle::new(*at, *radius, colour.stroke_width(3)))
                }
                Mark::Area(points) => area.draw(&Polygon::new(points.clone(), colour.filled())),
                Mark::Text(at, offset, text) => area.draw(
                    &(EmptyElement::at(*at)
                        + Text::new(fitted(text, 150), *offset, label_font().color(colour))),
                ),
            }?;
        }
        Ok(())
    }
}
