//! Draws the encoding speeds as SVG charts.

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

pub fn bars(svg: &mut String, subtitle: &str, shapes: &[&str], cells: &[Cell]) -> Result {
    let (width, height) = (LEFT + PANEL * Size::ALL.len(), TOP + CLUSTER * shapes.len());
    let fastest = cells
        .iter()
        .flat_map(|cell| cell.speeds)
        .fold(0.0, f64::max);
    heading(
        svg,
        (width, height),
        "Encoding speed on one core, in GB/s of data",
        subtitle,
        &SERIES,
    )?;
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

/// Speed against the number of parities, both on logarithmic axes. Each point
/// has its speeds in the order of [`SERIES`].
pub fn curves(
    svg: &mut String,
    title: &str,
    subtitle: &str,
    points: &[(usize, [f64; 3])],
) -> Result {
    const PLOT: (usize, usize) = (680, 320);
    let (left, bottom) = (56, TOP - 16 + PLOT.1);
    heading(
        svg,
        (left + PLOT.0 + 32, bottom + 44),
        title,
        subtitle,
        &SERIES[..3],
    )?;
    let octaves = |values: &mut dyn Iterator<Item = f64>| {
        let widen = |(low, high): (f64, f64), value: f64| {
            (low.min(value.log2().floor()), high.max(value.log2().ceil()))
        };
        values.fold((f64::MAX, f64::MIN), widen)
    };
    let parities = octaves(&mut points.iter().map(|point| point.0 as f64));
    let speeds = octaves(&mut points.iter().flat_map(|point| point.1));
    let along = |value: f64, (low, high): (f64, f64), length: usize| {
        ((value.log2() - low) / (high - low) * length as f64).round() as usize
    };
    let x = |count: usize| left + along(count as f64, parities, PLOT.0);
    let y = |speed: f64| bottom - along(speed, speeds, PLOT.1);
    for speed in (speeds.0 as i32..=speeds.1 as i32).map(|octave| 2f64.powi(octave)) {
        writeln!(
            svg,
            r##"<path d="M{left} {}h{}" stroke="#ddd"/>"##,
            y(speed),
            PLOT.0
        )?;
        text(
            svg,
            left - 8,
            y(speed) + 4,
            r#" text-anchor="end""#,
            &speed.to_string(),
        )?;
    }
    const CENTRED: &str = r#" text-anchor="middle""#;
    for &(count, _) in points {
        text(svg, x(count), bottom + 18, CENTRED, &count.to_string())?;
    }
    text(
        svg,
        left + PLOT.0 / 2,
        bottom + 36,
        CENTRED,
        "Parity shards",
    )?;
    for (index, (_, colour)) in SERIES[..3].iter().enumerate().rev() {
        let corners: Vec<String> = points
            .iter()
            .map(|point| format!("{},{}", x(point.0), y(point.1[index])))
            .collect();
        let corners = corners.join(" ");
        writeln!(
            svg,
            r#"<polyline points="{corners}" fill="none" stroke="{colour}" stroke-width="2.5"/>"#
        )?;
    }
    writeln!(svg, "</svg>")
}

/// Opens the picture, with its title and its legend.
fn heading(
    svg: &mut String,
    (width, height): (usize, usize),
    title: &str,
    subtitle: &str,
    series: &[(&str, &str)],
) -> Result {
    writeln!(
        svg,
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12" fill="#222">"##
    )?;
    writeln!(svg, "<title>{title}</title>")?;
    writeln!(
        svg,
        r#"<rect width="{width}" height="{height}" fill="white"/>"#
    )?;
    text(svg, 12, 24, r#" font-size="16" font-weight="bold""#, title)?;
    text(svg, 12, 42, "", subtitle)?;
    let mut x = 12;
    for (name, colour) in series {
        bar(svg, x, 54, 12, colour)?;
        text(svg, x + 17, 64, "", name)?;
        x += 40 + 7 * name.len();
    }
    Ok(())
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
