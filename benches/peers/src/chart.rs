//! Draws the encoding speeds as an SVG bar chart.

use std::fmt::{Result, Write};

use crate::contenders::{ISAL, OURS, RS_ERASURE, RS_SIMD};
use crate::memory::Size;

/// The codecs, with colours that stay apart for colour-blind readers.
pub const SERIES: [(&str, &str); 4] = [
    (OURS, "#0072b2"),
    (ISAL, "#e69f00"),
    (RS_SIMD, "#009e73"),
    (RS_ERASURE, "#999999"),
];

const LEFT: usize = 84;
const TOP: usize = 104;
const PANEL: usize = 264;
const LONGEST_BAR: f64 = 180.0;
const BAR: usize = 14;
const CLUSTER: usize = BAR * (SERIES.len() + 1);

/// One shape at one size: GB/s in the order of [`SERIES`].
pub struct Cell {
    pub shape: usize,
    pub size: usize,
    pub speeds: [f64; SERIES.len()],
    pub ratio: f64,
}

pub fn draw(svg: &mut String, subtitle: &str, shapes: &[&str], cells: &[Cell]) -> Result {
    let (width, height) = (LEFT + PANEL * Size::ALL.len(), TOP + CLUSTER * shapes.len());
    let fastest = cells
        .iter()
        .flat_map(|cell| cell.speeds)
        .fold(0.0, f64::max);
    writeln!(
        svg,
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12" fill="#222">"##
    )?;
    writeln!(
        svg,
        "<title>Encoding speed of lrcodec and three other codecs</title>"
    )?;
    writeln!(
        svg,
        r#"<rect width="{width}" height="{height}" fill="white"/>"#
    )?;
    text(
        svg,
        12,
        24,
        r#" font-size="16" font-weight="bold""#,
        "Encoding speed on one core, in GB/s of data",
    )?;
    text(svg, 12, 42, "", subtitle)?;
    let mut x = 12;
    for (name, colour) in SERIES {
        bar(svg, x, 54, 12, colour)?;
        text(svg, x + 17, 64, "", name)?;
        x += 40 + 7 * name.len();
    }
    for (panel, size) in Size::ALL.iter().enumerate() {
        text(
            svg,
            LEFT + PANEL * panel,
            TOP - 10,
            r#" font-weight="bold""#,
            &format!("Shards of {}", size.name),
        )?;
    }
    for (index, shape) in shapes.iter().enumerate() {
        text(
            svg,
            12,
            TOP + CLUSTER * index + 2 * BAR + 3,
            r#" font-weight="bold""#,
            shape,
        )?;
    }
    for cell in cells {
        for (index, (speed, (name, colour))) in cell.speeds.into_iter().zip(SERIES).enumerate() {
            let (x, y) = (
                LEFT + PANEL * cell.size,
                TOP + CLUSTER * cell.shape + BAR * index,
            );
            let length = (speed / fastest * LONGEST_BAR).ceil() as usize;
            bar(svg, x, y, length, colour)?;
            let label = match name {
                OURS => format!("{speed:.1} ({:.1}×)", cell.ratio),
                _ => format!("{speed:.1}"),
            };
            text(svg, x + length + 4, y + 10, r#" font-size="11""#, &label)?;
        }
    }
    writeln!(svg, "</svg>")
}

fn bar(svg: &mut String, x: usize, y: usize, length: usize, colour: &str) -> Result {
    writeln!(
        svg,
        r#"<rect x="{x}" y="{y}" width="{length}" height="12" fill="{colour}"/>"#
    )
}

fn text(svg: &mut String, x: usize, y: usize, style: &str, words: &str) -> Result {
    let words = words.replace('&', "&amp;").replace('<', "&lt;");
    writeln!(svg, r#"<text x="{x}" y="{y}"{style}>{words}</text>"#)
}
