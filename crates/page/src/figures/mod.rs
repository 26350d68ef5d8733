//! The report's figures, in the order in which they appear.

mod buffering;
mod by_key;
mod by_site;
mod chances;
mod copies;
mod faults;
mod fidelity;
mod machines;
mod map;
mod slice;
mod sources;
mod timeline;
mod trade_off;
mod viewers;
mod waits;

use maud::Markup;
use tailcast_report::Mode;

use crate::comparison::Comparison;
use crate::plot::Plot;

pub struct Section<F = Figure> {
    pub title: String,
    /// How to read the figures.
    pub lead: String,
    pub figures: Vec<F>,
    pub table: Option<Markup>,
    /// Shown in full, before the figures.
    pub facts: Option<Markup>,
    /// How many figures are in view before the reader asks for the rest.
    pub shown: usize,
}

/// A section whose figures have a name and are not yet drawn.
type Draft = Section<(String, Plot)>;

impl Draft {
    fn new(
        title: impl Into<String>,
        lead: impl Into<String>,
        figures: Vec<(String, Plot)>,
    ) -> Self {
        Self {
            title: title.into(),
            lead: lead.into(),
            figures,
            table: None,
            facts: None,
            shown: usize::MAX,
        }
    }
}

pub struct Figure {
    name: String,
    pub title: String,
    pub svg: String,
    pub csv: Vec<u8>,
    pub wide: bool,
}

impl Figure {
    /// From the report's folder.
    pub fn path(&self) -> String {
        // Keys come from result files, which must not be able to name a path.
        let name = self.name.replace(|c: char| !c.is_ascii_alphanumeric(), "-");
        format!("{}/{name}.svg", crate::FIGURES)
    }
}

pub fn draw(comparison: &Comparison) -> anyhow::Result<Vec<Section>> {
    let mut drafts = Vec::from_iter(viewers::section(comparison));
    drafts.push(waits::section(comparison));
    drafts.extend(faults::section(comparison));
    drafts.extend(by_key::sections(comparison));
    drafts.extend([
        timeline::section(comparison),
        map::section(comparison),
        copies::section(comparison),
    ]);
    drafts.extend(chances::section(comparison));
    drafts.push(buffering::section(comparison));
    drafts.extend(sources::section(comparison));
    drafts.extend(fidelity::section(comparison));

    // A figure is often seen without the page, so each says so itself.
    let origin = match (
        comparison.has(Mode::Simulated),
        comparison.has(Mode::Emulated),
    ) {
        (true, false) => Some("simulated"),
        (true, true) => Some("some runs are simulated"),
        (false, _) => None,
    };
    let figure = |(name, mut plot): (String, Plot)| {
        if name != fidelity::NAME {
            plot.footnotes.extend(origin.map(String::from));
        }
        let csv = plot.csv()?;
        if String::from_utf8_lossy(&csv).contains('†') {
            plot.footnotes
                .push("† knows something of the future".into());
        }
        anyhow::Ok(Figure {
            name,
            svg: plot.svg()?,
            csv,
            title: plot.title,
            wide: plot.wide,
        })
    };
    let section = |Draft {
                       title,
                       lead,
                       figures,
                       table,
                       facts,
                       shown,
                   }| {
        Ok(Section {
            title,
            lead,
            table,
            facts,
            shown,
            figures: figures.into_iter().map(figure).collect::<Result<_, _>>()?,
        })
    };
    drafts.into_iter().map(section).collect()
}

/// For figures that cannot be averaged.
fn first_repeat_only(comparison: &Comparison) -> &'static str {
    if comparison.has_repeats() {
        " Curves are of each run's first repeat."
    } else {
        ""
    }
}
