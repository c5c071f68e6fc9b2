//! `lrcodec analyze`: repair cost, loss coverage and durability, side by side.

use lrcodec::Code;
use lrcodec::analysis::{Coverage, CoverageRow, Disks, Durability, RepairReads};
use serde_json::{Value, json};
use tabular::{Row, Table, row};

use super::chart::{self, Chart, Scales, Series};
use super::facts::{overhead, spec};
use super::place::PlacedCode;
use crate::error::Result;
use crate::output;

/// Coverage below this is left out of the text and the picture.
const NEGLIGIBLE: f64 = 5e-5;

#[derive(clap::Args)]
pub struct AnalyzeArgs {
    /// The codes, such as 10+4 or 12+2+2
    #[arg(required = true, value_name = "SPEC")]
    specs: Vec<String>,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// Also place each code on N failure domains, such as racks
    #[arg(long, value_name = "N")]
    domains: Option<usize>,
    /// The fraction of disks that fail in a year
    #[arg(long, value_name = "RATE", default_value_t = 0.02)]
    failure_rate: f64,
    /// The size of a disk, in terabytes
    #[arg(long, value_name = "TB", default_value_t = 16.0)]
    disk_size: f64,
    /// What a repair reads from all its sources together, in megabytes a second
    #[arg(long, value_name = "MB/S", default_value_t = 1000.0)]
    repair_bandwidth: f64,
    #[command(flatten)]
    picture: chart::ChartArgs,
}

struct Report<'a> {
    code: &'a Code,
    one_loss: RepairReads,
    two_losses: Option<RepairReads>,
    coverage: Coverage<'a>,
    durability: Durability,
    placed: Option<PlacedCode>,
}

pub fn run(args: &AnalyzeArgs) -> Result<()> {
    let disks = Disks::new(
        args.failure_rate,
        args.disk_size * 1e12,
        args.repair_bandwidth * 1e6,
    )?;
    let codes = args.specs.iter().map(|spec| crate::spec::read(spec));
    let codes: Vec<Code> = codes.collect::<Result<_>>()?;
    let picture = args.picture.open()?;
    let reports = codes
        .iter()
        .map(|code| Report::new(code, &disks, args.domains));
    let reports: Vec<Report> = reports.collect::<Result<_>>()?;
    if let Some(picture) = picture {
        coverage_chart(&reports).write(picture)?;
    }
    if args.picture.replaces_report() {
        Ok(())
    } else if args.json {
        (reports.iter()).try_for_each(|report| output::print_json(&report.to_json()))
    } else {
        output::print(to_text(&reports, args))
    }
}

impl<'a> Report<'a> {
    fn new(code: &'a Code, disks: &Disks, domains: Option<usize>) -> Result<Self> {
        let placed = domains
            .map(|count| PlacedCode::new(code, count))
            .transpose()?;
        let coverage = Coverage::new(code)?;
        Ok(Self {
            code,
            one_loss: RepairReads::one_loss(code),
            two_losses: RepairReads::two_losses(code),
            durability: coverage.durability(disks),
            coverage,
            placed,
        })
    }

    fn to_json(&self) -> Value {
        let reads = |(losses, reads): (usize, Option<RepairReads>)| {
            let (mean, worst, exact) = reads.map(|r| (r.mean(), r.worst(), r.is_exact()))?;
            Some(json!({"losses": losses, "mean": mean, "worst": worst, "exact": exact}))
        };
        let row = |row: &CoverageRow| {
            json!({
                "losses": row.losses(),
                "fraction": row.fraction(),
                "maximum": row.maximum(),
                "exact": row.is_exact(),
                "interval": row.interval().into_inner(),
            })
        };
        let repairs = [(1, Some(self.one_loss)), (2, self.two_losses)];
        let mut report = json!({
            "spec": spec(self.code),
            "n": self.code.n(),
            "k": self.code.k(),
            "d": self.code.distance().at_least(),
            "bound": self.code.bounds().singleton().value(),
            "overhead": overhead(self.code),
            "mean_repair_reads": self.one_loss.mean(),
            "repair_reads": Vec::from_iter(repairs.into_iter().filter_map(reads)),
            "coverage": Vec::from_iter(self.coverage.rows().iter().map(row)),
            "durability": {
                "mean_years_to_loss": self.durability.mean_years_to_loss(),
                "yearly_loss_probability": self.durability.yearly_loss_probability(),
                "interval": self.durability.yearly_loss_interval().into_inner(),
            },
        });
        if let Some(placed) = &self.placed {
            report["placement"] = placed.to_json();
        }
        report
    }

    /// Its column of the comparison: the name of each line, and its figure if it has one.
    fn figures(&self) -> Vec<(&'static str, Option<String>)> {
        let (code, bounds) = (self.code, self.code.bounds());
        let bound = |bound: lrcodec::Bound| bound.value().to_string();
        let singleton = Some(bound(bounds.singleton()));
        let reads = |reads: RepairReads| {
            let mark = mark(reads.is_exact());
            format!("{mark}{:.2} / {}", reads.mean(), reads.worst())
        };
        let may_fail = self.placed.as_ref().map(PlacedCode::tolerance);
        let across = self.placed.as_ref().map(|it| reads(it.cross_domain_reads));
        let is_exact = self.coverage.rows().iter().all(CoverageRow::is_exact);
        let estimate = |value: f64| Some(format!("{}{value:.1e}", mark(is_exact)));
        let years = estimate(self.durability.mean_years_to_loss());
        let yearly = estimate(self.durability.yearly_loss_probability());
        let worst = format!("{:.1e}", self.durability.yearly_loss_interval().end());
        vec![
            ("Shards, n", Some(code.n().to_string())),
            ("Data shards, k", Some(code.k().to_string())),
            ("Overhead, n/k", Some(format!("{:.3}", overhead(code)))),
            ("Distance, d", Some(code.distance().to_string())),
            ("  Singleton-type bound on d", singleton),
            ("  Gao-Yang bound on d", bounds.gao_yang().map(bound)),
            ("  Hamming-type bound on k", bounds.hamming().map(bound)),
            ("Reads for 1 loss, mean / worst", Some(reads(self.one_loss))),
            (
                "Reads for 2 losses, mean / worst",
                self.two_losses.map(reads),
            ),
            ("Domains that may fail", may_fail),
            ("Reads across domains, mean / worst", across),
            ("Mean years to data loss", years),
            ("Yearly loss probability", yearly),
            ("  at worst, by the intervals", (!is_exact).then_some(worst)),
        ]
    }

    /// The rows up to the first in which next to nothing can be recovered.
    fn rows_worth_showing(&self) -> &[CoverageRow] {
        let rows = self.coverage.rows();
        let last = rows.iter().position(|row| row.maximum() < NEGLIGIBLE);
        last.map_or(rows, |last| &rows[..=last])
    }
}

fn to_text(reports: &[Report], args: &AnalyzeArgs) -> String {
    let mut text = String::new();
    for (number, report) in (1..).zip(reports) {
        text += &format!("Code {number}: {}\n", spec(report.code));
    }
    text += &format!("\n{}\n", comparison(reports));
    for (number, rows) in (1..).zip(reports.iter().map(coverage)) {
        text += &format!("Loss patterns that code {number} recovers\n{rows}\n");
    }
    if text.contains('~') {
        text.push_str("~ marks a figure from a seeded sample.\n");
    }
    text + &format!(
        "\"At most\" is the limit for any code with the same groups.\n\
         Durability is that of one stripe, if {}% of disks fail in a year, each holds {} TB,\n\
         and repairs run one at a time at {} MB/s. It leaves out correlated failures and\n\
         unreadable sectors, so use it to compare codes.",
        (args.failure_rate * 100.0) as f32,
        args.disk_size,
        args.repair_bandwidth
    )
}

fn comparison(reports: &[Report]) -> Table {
    let mut table = Table::new(&format!("{{:<}}{}", "  {:>}".repeat(reports.len())));
    let numbers = (1..=reports.len()).map(|number| format!("Code {number}"));
    table.add_row(numbers.fold(row!(""), Row::with_cell));
    let columns = Vec::from_iter(reports.iter().map(Report::figures));
    for (line, (name, _)) in columns[0].iter().enumerate() {
        let cells = columns.iter().map(|column| column[line].1.as_deref());
        if cells.clone().any(|cell| cell.is_some()) {
            let cells = cells.map(|cell| cell.unwrap_or("-"));
            table.add_row(cells.fold(row!(name), Row::with_cell));
        }
    }
    table
}

/// The first rows, and a few evenly spaced ones after them.
fn coverage(report: &Report) -> Table {
    const ROWS: usize = 6;
    let rows = report.rows_worth_showing();
    let stride = (rows.len().saturating_sub(ROWS).div_ceil(ROWS)).max(1);
    let is_shown =
        |&(index, _): &(usize, _)| index < ROWS || (rows.len() - 1 - index).is_multiple_of(stride);
    let is_sampled = rows.iter().any(|row| !row.is_exact());

    let mut table = Table::new("  {:>}  {:>}  {:>}{:<}");
    let interval = if is_sampled { "  95% interval" } else { "" };
    table.add_row(row!("Losses", "Recovered", "At most", interval));
    for (_, row) in rows.iter().enumerate().filter(is_shown) {
        let (low, high) = row.interval().into_inner();
        let interval = match row.is_exact() {
            true => String::new(),
            false => format!("  {} to {}", percent(low, 3), percent(high, 3)),
        };
        let fraction = mark(row.is_exact()).to_owned() + &percent(row.fraction(), 2);
        let maximum = percent(row.maximum(), 2);
        table.add_row(row!(row.losses(), fraction, maximum, interval));
    }
    table
}

fn mark(is_exact: bool) -> &'static str {
    if is_exact { "" } else { "~" }
}

/// With more decimals where it takes them to tell the fraction from all, and from none.
fn percent(fraction: f64, decimals: usize) -> String {
    if fraction > 0.0 && fraction < NEGLIGIBLE {
        return "<0.01%".into();
    }
    let missing = 100.0 * (1.0 - fraction);
    let decimals = match missing > 0.0 && missing < 0.01 {
        true => (1.0 - missing.log10().floor()).min(14.0) as usize,
        false => decimals,
    };
    format!("{:.decimals$}%", 100.0 * fraction)
}

fn coverage_chart(reports: &[Report]) -> Chart {
    let series = |report: &Report| {
        let rows = report.rows_worth_showing();
        let curve = |value: fn(&CoverageRow) -> f64| -> Vec<(f64, f64)> {
            let guaranteed = (rows[0].losses() as f64 - 1.0, 100.0);
            let points = rows
                .iter()
                .map(|row| (row.losses() as f64, 100.0 * value(row)));
            [guaranteed].into_iter().chain(points).collect()
        };
        let is_exact = rows.iter().all(CoverageRow::is_exact);
        let note = if is_exact { "" } else { " (sampled)" };
        Series {
            label: format!("{}{note}", spec(report.code)),
            points: curve(CoverageRow::fraction),
            limit: curve(CoverageRow::maximum),
        }
    };
    Chart {
        title: "Loss patterns recovered".into(),
        x_label: "Shards lost",
        y_label: "Patterns recovered (%)",
        scales: Scales::WholeX,
        series: reports.iter().map(series).collect(),
        footnote: "Dashed, where it is higher: the most that any code with the same groups recovers.",
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_percentage_never_rounds_to_all_or_none() {
        let shown = [1.0, 0.999_999_87, 0.923_077, 1e-9, 0.0].map(|x| super::percent(x, 2));
        assert_eq!(
            shown,
            ["100.00%", "99.999987%", "92.31%", "<0.01%", "0.00%"]
        );
    }
}
