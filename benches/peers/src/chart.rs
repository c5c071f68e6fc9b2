//! Draws the encoding speeds as SVG charts.

use std::fmt;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::contenders::{ISAL, OURS, RS_ERASURE, RS_SIMD};
use crate::memory::Size;

/// The codecs, with colours that stay apart for colour-blind readers.
pub const SERIES: [(&str, RGBColor); 4] = [
    (OURS, RGBColor(0, 114, 178)),
    (ISAL, RGBColor(230, 159, 0)),
    (RS_SIMD, RGBColor(0, 158, 115)),
    (RS_ERASURE, RGBColor(153, 153, 153)),
];

const FONT: (&str, u32) = ("sans-serif", 15);
const HEADING_HEIGHT: u32 = 76;
/// The bars of one shape, and a gap after them.
const ROWS_PER_SHAPE: usize = SERIES.len() + 1;

/// One shape at one size: GB/s in the order of [`SERIES`].
pub struct Cell {
    pub shape: usize,
    pub size: usize,
    pub speeds: [f64; SERIES.len()],
    pub ratio: f64,
}

/// A panel for each size of shard, with a bar for each shape and codec.
pub fn bars(svg: &mut String, subtitle: &str, shapes: &[&str], cells: &[Cell]) -> fmt::Result {
    draw_bars(svg, subtitle, shapes, cells).or(Err(fmt::Error))
}

fn draw_bars(svg: &mut String, subtitle: &str, shapes: &[&str], cells: &[Cell]) -> Result<()> {
    let title = "Encoding speed on one core, in GB/s of data";
    let rows = ROWS_PER_SHAPE * shapes.len();
    let area = page(svg, (876, 24 + 14 * rows as u32), title, subtitle, &SERIES)?;
    let (names, panels) = area.split_horizontally(84);
    let centred = TextStyle::from(FONT).pos(Pos::new(HPos::Left, VPos::Center));
    let speeds = cells.iter().flat_map(|cell| cell.speeds);
    // The longest bar leaves room for its label.
    let most = 1.5 * speeds.fold(0.0, f64::max);
    for (size, panel) in panels.split_evenly((1, Size::ALL.len())).iter().enumerate() {
        let caption = format!("Shards of {}", Size::ALL[size].name);
        panel.draw_text(&caption, &centred, (0, 10))?;
        let mut plot = ChartBuilder::on(panel)
            .margin_top(24)
            .build_cartesian_2d(0.0..most, rows as f64..0.0)?;
        for cell in cells.iter().filter(|cell| cell.size == size) {
            let first_row = ROWS_PER_SHAPE * cell.shape;
            for (row, (speed, (name, colour))) in
                (first_row..).zip(cell.speeds.into_iter().zip(SERIES))
            {
                let top = row as f64;
                let label = match name {
                    OURS => format!("{speed:.1} ({:.1}×)", cell.ratio),
                    _ => format!("{speed:.1}"),
                };
                let bar = Rectangle::new([(0.0, top), (speed, top + 0.85)], colour.filled());
                let label = Text::new(label, (4, 0), centred.clone());
                plot.draw_series([bar])?;
                plot.draw_series([EmptyElement::at((speed, top + 0.45)) + label])?;
            }
        }
    }
    let rows = names.margin(24, 0, 0, 0).split_evenly((shapes.len(), 1));
    for (shape, row) in shapes.iter().zip(rows) {
        row.draw_text(shape, &centred, (12, 28))?;
    }
    Ok(area.present()?)
}

/// A number of parities, and the speeds with that many in the order of [`SERIES`].
type Point = (usize, [f64; 3]);

/// Speed against the number of parities, both on logarithmic axes.
pub fn curves(svg: &mut String, title: &str, subtitle: &str, points: &[Point]) -> fmt::Result {
    draw_curves(svg, title, subtitle, points).or(Err(fmt::Error))
}

fn draw_curves(svg: &mut String, title: &str, subtitle: &str, points: &[Point]) -> Result<()> {
    let area = page(svg, (768, 376), title, subtitle, &SERIES[..3])?;
    let counts = Vec::from_iter(points.iter().map(|point| point.0 as f64));
    let speeds = Vec::from_iter(points.iter().flat_map(|point| point.1));
    let [x, y] = [&counts, &speeds].map(|values| {
        let octaves = || values.iter().map(|value| value.log2());
        let low = octaves().fold(f64::MAX, f64::min).floor();
        let high = octaves().fold(f64::MIN, f64::max).ceil();
        (low.exp2()..high.exp2()).log_scale().base(2.0)
    });
    let mut plot = ChartBuilder::on(&area)
        .margin(12)
        .margin_right(32)
        .x_label_area_size(40)
        .y_label_area_size(44)
        .build_cartesian_2d(x.with_key_points(counts), y)?;
    plot.configure_mesh()
        .x_desc("Parity shards")
        .x_label_formatter(&f64::to_string)
        .y_label_formatter(&f64::to_string)
        .label_style(FONT)
        .disable_x_mesh()
        .max_light_lines(0)
        .draw()?;
    for (index, (_, colour)) in SERIES[..3].iter().enumerate().rev() {
        let corners = points.iter().map(|point| (point.0 as f64, point.1[index]));
        plot.draw_series(LineSeries::new(corners, colour.stroke_width(3)))?;
    }
    Ok(area.present()?)
}

/// Draws the title and the legend, and returns an area of this size below them.
fn page<'a>(
    svg: &'a mut String,
    (width, height): (u32, u32),
    title: &str,
    subtitle: &str,
    series: &[(&str, RGBColor)],
) -> Result<DrawingArea<SVGBackend<'a>, Shift>> {
    let page = SVGBackend::with_string(svg, (width, HEADING_HEIGHT + height)).into_drawing_area();
    page.fill(&WHITE)?;
    page.draw_text(title, &(FONT.0, 20).into(), (12, 10))?;
    page.draw_text(subtitle, &FONT.into(), (12, 32))?;
    let mut x = 12;
    for (name, colour) in series {
        page.draw(&Rectangle::new([(x, 54), (x + 12, 66)], colour.filled()))?;
        page.draw_text(name, &FONT.into(), (x + 17, 55))?;
        x += 40 + 7 * name.len() as i32;
    }
    Ok(page.split_vertically(HEADING_HEIGHT).1)
}
