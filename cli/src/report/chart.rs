//! Line charts in SVG. The legend lies below the plot, so no label can cover another.

use std::ops::Range;
use std::path::PathBuf;

use itertools::Itertools;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::disk::{Access, FileSink};
use crate::error::{Error, Result};
use crate::output::show;

const WIDTH: u32 = 860;
const PLOT_HEIGHT: u32 = 460;
const LINE_HEIGHT: u32 = 24;
const LEGEND_INDENT: i32 = 90;
/// More than the mean width of a character of the legend, in any common font.
const CHARACTER_WIDTH: u32 = 9;
const FONT: (&str, u32) = ("sans-serif", 18);
/// Okabe and Ito's colours, which readers with colour blindness can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(0, 0, 0),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];

#[derive(clap::Args)]
pub struct ChartArgs {
    /// Also draw a picture. With `-` it replaces the report on standard output
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// Overwrite the picture's file
    #[arg(long, requires = "svg")]
    force: bool,
}

impl ChartArgs {
    /// Opens the picture's file early, so that a bad path is refused before any work.
    pub fn open(&self) -> Result<Option<FileSink>> {
        let open = |path: &PathBuf| FileSink::open(path, self.force, &Access::public());
        self.svg.as_ref().map(open).transpose()
    }

    pub fn replaces_report(&self) -> bool {
        (self.svg.as_ref()).is_some_and(|path| path.as_os_str() == "-")
    }
}

pub struct Series {
    pub label: String,
    pub points: Vec<(f64, f64)>,
    /// A dashed line in the same colour.
    pub limit: Vec<(f64, f64)>,
}

#[derive(Clone, Copy)]
pub enum Scales {
    /// Only whole numbers are marked on the x axis.
    WholeX,
    /// Powers of two are evenly spaced on the y axis.
    LogarithmicY,
}

impl Scales {
    fn place(self, &(x, y): &(f64, f64)) -> (f64, f64) {
        match self {
            Self::WholeX => (x, y),
            Self::LogarithmicY => (x, y.log2()),
        }
    }

    fn y_at(self, place: f64) -> f64 {
        match self {
            Self::WholeX => place,
            Self::LogarithmicY => place.exp2(),
        }
    }
}

pub struct Chart {
    pub title: String,
    pub x_label: &'static str,
    pub y_label: &'static str,
    pub scales: Scales,
    pub series: Vec<Series>,
    pub footnote: &'static str,
}

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn<T = ()> = std::result::Result<T, DrawingAreaErrorKind<std::io::Error>>;

impl Chart {
    pub fn write(&self, mut sink: FileSink) -> Result<()> {
        let failed = |cause| Error::io(format!("cannot draw the picture: {cause}"));
        sink.write(self.to_svg().map_err(failed)?.as_bytes())?;
        sink.finish()
    }

    fn to_svg(&self) -> Drawn<String> {
        let longest = self.series.iter().map(|series| series.label.len()).max();
        let width = WIDTH.max(LEGEND_INDENT as u32 + CHARACTER_WIDTH * longest.unwrap_or(0) as u32);
        let height = PLOT_HEIGHT + LINE_HEIGHT * (self.series.len() as u32 + 2);
        let mut svg = String::new();
        {
            let page = SVGBackend::with_string(&mut svg, (width, height)).into_drawing_area();
            page.fill(&WHITE)?;
            let (plot, legend) = page.split_vertically(PLOT_HEIGHT);
            self.draw_plot(&plot)?;
            self.draw_legend(&legend)?;
            page.present()?;
        }
        Ok(svg)
    }

    fn ranges(&self) -> (Range<f64>, Range<f64>) {
        let points = self.series.iter().flat_map(|series| &series.points);
        let points = points.map(|point| self.scales.place(point));
        let xs = points.clone().map(|point| point.0);
        let (left, right) = xs.minmax().into_option().unwrap_or_default();
        let top = points.fold(1.0, |y: f64, point| y.max(point.1));
        let margin = match right > left {
            true => (right - left) / 25.0,
            false => 0.1,
        };
        (left - margin..right + margin, -0.03 * top..1.05 * top)
    }

    fn draw_plot(&self, area: &Area) -> Drawn {
        let (x, y) = self.ranges();
        let whole = |range: &Range<f64>| ((range.end - range.start) as usize + 1).min(12);
        let (x_labels, y_labels) = match self.scales {
            Scales::WholeX => (whole(&x), 11),
            Scales::LogarithmicY => (12, whole(&y)),
        };
        let mut plot = ChartBuilder::on(area)
            .caption(&self.title, (FONT.0, 24))
            .margin(16)
            .margin_right(32)
            .x_label_area_size(52)
            .y_label_area_size(72)
            .build_cartesian_2d(x, y)?;
        let short = |value: &f64| ((value * 1e4).round() / 1e4 + 0.0).to_string();
        plot.configure_mesh()
            .x_desc(self.x_label)
            .y_desc(self.y_label)
            .x_labels(x_labels)
            .y_labels(y_labels)
            .x_label_formatter(&short)
            .y_label_formatter(&|&place| short(&self.scales.y_at(place)))
            .label_style(FONT)
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.12))
            .draw()?;
        let place = |point| self.scales.place(point);
        for (index, series) in self.series.iter().enumerate() {
            let colour = colour(index);
            if series.limit != series.points {
                let limit = series.limit.iter().map(place);
                plot.draw_series(DashedLineSeries::new(limit, 6, 4, colour.stroke_width(1)))?;
            }
            let points = series.points.iter().map(place);
            plot.draw_series(LineSeries::new(points.clone(), colour.stroke_width(2)))?;
            let crowded = series.points.len() > 40;
            plot.draw_series(points.map(|at| marker(at, index, crowded)))?;
        }
        Ok(())
    }

    fn draw_legend(&self, area: &Area) -> Drawn {
        let style = TextStyle::from(FONT).pos(Pos::new(HPos::Left, VPos::Center));
        let line = |index: usize| (index as i32 * 2 + 1) * LINE_HEIGHT as i32 / 2;
        for (index, series) in self.series.iter().enumerate() {
            let (x, y) = (LEGEND_INDENT, line(index));
            let sample = [(x - 46, y), (x - 10, y)];
            area.draw(&PathElement::new(sample, colour(index).stroke_width(2)))?;
            area.draw(&marker((x - 28, y), index, false))?;
            area.draw_text(&show(&series.label), &style, (x, y))?;
        }
        let at = (LEGEND_INDENT - 46, line(self.series.len()) + 6);
        area.draw_text(self.footnote, &style.color(&RGBColor(90, 90, 90)), at)
    }
}

fn colour(index: usize) -> RGBColor {
    COLOURS[index % COLOURS.len()]
}

/// Later series get larger rings, so that points that coincide all stay visible.
fn marker<At>(at: At, index: usize, crowded: bool) -> Circle<At, u32> {
    match (crowded, index as u32 % 5) {
        (true, _) => Circle::new(at, 2, colour(index).filled()),
        (_, 0) => Circle::new(at, 3, colour(index).filled()),
        (_, ring) => Circle::new(at, 3 + ring, colour(index).stroke_width(2)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_are_escaped() {
        let series = Series {
            label: "<script>&\u{1b}".into(),
            points: vec![(1.0, 1.0)],
            limit: Vec::new(),
        };
        let chart = Chart {
            title: String::new(),
            x_label: "",
            y_label: "",
            scales: Scales::WholeX,
            series: vec![series],
            footnote: "",
        };
        assert!(
            chart
                .to_svg()
                .unwrap()
                .contains(r"&lt;script&gt;&amp;\u{1b}")
        );
    }
}
