//! Figures and phrases that several reports share.

use lrcodec::Code;
use tabular::{Table, row};

pub fn spec(code: &Code) -> &str {
    code.spec().unwrap_or_default()
}

/// Bytes stored for each byte of data.
pub fn overhead(code: &Code) -> f64 {
    code.n() as f64 / code.k() as f64
}

/// "1 loss", or "2 losses".
pub fn losses(count: usize) -> String {
    format!("{count} loss{}", if count == 1 { "" } else { "es" })
}

/// Adds a line for each bound that applies, with the gap to the `exact` distance, or else to the
/// proven one.
pub fn add_bounds(table: &mut Table, code: &Code, exact: Option<usize>) {
    let gap = |defect: usize| match defect {
        0 => ", met".to_owned(),
        _ => format!(", defect {defect}"),
    };
    let on_distance = |name: &str, bound: usize| {
        let gap = match bound.saturating_sub(exact.unwrap_or(code.distance().at_least())) {
            defect @ 1.. if exact.is_none() => format!(", defect at most {defect}"),
            defect => gap(defect),
        };
        format!("{name}: d <= {bound}{gap}")
    };
    let bounds = code.bounds();
    let singleton = on_distance("Singleton-type", bounds.singleton().value());
    table.add_row(row!("Bounds", singleton));
    if let Some(bound) = bounds.gao_yang() {
        let line = on_distance("Gao-Yang, for these groups", bound.value());
        table.add_row(row!("", line));
    }
    if let Some(bound) = bounds.hamming() {
        let (most, d) = (bound.value(), code.distance().at_least());
        let mut line = format!("Hamming-type, for d = {d}: k <= {most}") + &gap(bound.defect());
        if bounds.is_perfect() {
            line += ", and the code is perfect";
        }
        table.add_row(row!("", line));
    }
}

/// Ascending numbers as runs, such as "0-6, 14". Many runs are cut short.
pub fn runs(numbers: &[usize]) -> String {
    const MOST_SHOWN: usize = 8;
    let mut numbers = numbers.to_vec();
    numbers.sort_unstable();
    let mut shown: Vec<String> = (numbers.chunk_by(|a, b| a + 1 == *b))
        .map(|run| match run {
            [first, .., last] => format!("{first}-{last}"),
            _ => run[0].to_string(),
        })
        .collect();
    if shown.len() > MOST_SHOWN {
        shown.splice(MOST_SHOWN - 1.., ["...".to_owned()]);
    }
    shown.join(", ")
}
