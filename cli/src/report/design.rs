//! `lrcodec design`: the best codes for a need.

use std::collections::BTreeMap;

use lrcodec::analysis::{Choice, Design, Requirements};
use serde_json::{Value, json};
use tabular::{Table, row};

use super::chart::{self, Chart, Scales, Series};
use super::facts::{losses, overhead, spec};
use crate::error::Result;
use crate::grouping::grouped;
use crate::output::{self, counted};

#[derive(clap::Args)]
pub struct DesignArgs {
    /// The number of data shards
    #[arg(long, value_name = "K")]
    data: usize,
    /// Any loss of this many shards must be recovered
    #[arg(long, value_name = "F")]
    survive: usize,
    /// The most bytes stored for each byte of data, such as 1.5
    #[arg(long, value_name = "X")]
    max_overhead: Option<f64>,
    /// The most shards read to repair any one shard, data or parity
    #[arg(long, value_name = "R")]
    max_reads: Option<usize>,
    /// Only codes that survive the loss of one of N failure domains, such as racks
    #[arg(long, value_name = "N")]
    domains: Option<usize>,
    /// Print one JSON list, with every code
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    picture: chart::ChartArgs,
}

pub fn run(args: &DesignArgs) -> Result<()> {
    let picture = args.picture.open()?;
    let requirements = Requirements::new(args.data, args.survive)
        .max_overhead(args.max_overhead.unwrap_or(f64::INFINITY))
        .max_reads(args.max_reads.unwrap_or(usize::MAX));
    let design = match args.domains {
        Some(domains) => requirements.domains(domains).design()?,
        None => requirements.design()?,
    };
    if let Some(picture) = picture {
        trade_off_chart(&design, args).write(picture)?;
    }
    if design.choices().is_empty() && (args.json || args.picture.replaces_report()) {
        output::note(advice(&design, args));
    }
    if args.picture.replaces_report() {
        Ok(())
    } else if args.json {
        output::print_json(&design.choices().iter().map(to_json).collect())
    } else if design.choices().is_empty() {
        output::print(advice(&design, args))
    } else {
        output::print(listing(&design))
    }
}

fn survived(choice: &Choice) -> usize {
    choice.code().distance().at_least() - 1
}

fn to_json(choice: &Choice) -> Value {
    let code = choice.code();
    json!({
        "spec": spec(code),
        "n": code.n(),
        "k": code.k(),
        "d": code.distance().at_least(),
        "overhead": overhead(code),
        "mean_repair_reads": choice.repair_reads().mean(),
        "worst_repair_reads": choice.repair_reads().worst(),
    })
}

fn listing(design: &Design) -> String {
    let mut table = Table::new("{:>}  {:>}  {:>}  {:>}  {:>}  {:<}");
    table.add_row(row!(
        "Shards",
        "Overhead",
        "Survives",
        "Mean reads",
        "Worst",
        "Spec"
    ));
    let shown = well_spaced(design.choices());
    for choice in &shown {
        let (code, reads) = (choice.code(), choice.repair_reads());
        table.add_row(row!(
            code.n(),
            format!("{:.3}", overhead(code)),
            survived(choice),
            format!("{:.2}", reads.mean()),
            reads.worst(),
            spec(code)
        ));
    }
    let baseline = design.baseline().code();
    let mut text = format!(
        "{table}\nBaseline: Reed-Solomon has {} shards, overhead {:.3}, and reads {} for any \
         repair: {}\n",
        baseline.n(),
        overhead(baseline),
        design.baseline().repair_reads().worst(),
        spec(baseline),
    );
    let hidden = design.choices().len() - shown.len();
    if hidden > 0 {
        text += &format!("{hidden} more differ by smaller steps; --json lists them all.\n");
    }
    if shown
        .iter()
        .any(|choice| choice.code().field().order() != 256)
    {
        text +=
            "Prefer q=256 where it fits: other fields are slower, and restrict shard lengths.\n";
    }
    text
}

/// Thins the choices to a screenful. Among codes of one distance, each that is shown reads clearly
/// fewer shards than the one before it.
fn well_spaced(choices: &[Choice]) -> Vec<&Choice> {
    const MOST_SHOWN: usize = 30;
    let spaced = |ratio: f64| {
        let mut last_reads = BTreeMap::new();
        let is_clearly_less = |choice: &&Choice| {
            let last = last_reads.entry(survived(choice)).or_insert(f64::INFINITY);
            let reads = choice.repair_reads().mean();
            let is_shown = reads * ratio <= *last;
            if is_shown {
                *last = reads;
            }
            is_shown
        };
        choices.iter().filter(is_clearly_less).collect::<Vec<_>>()
    };
    let mut tries = [1.0, 1.1, 1.2, 1.3, 1.5].into_iter().map(spaced);
    (tries.find(|shown| shown.len() <= MOST_SHOWN)).unwrap_or_else(|| spaced(2.0))
}

/// Why nothing fits, and which limit to relax.
fn advice(design: &Design, args: &DesignArgs) -> String {
    let fewest = design.fewest_shards();
    let reads = (args.max_reads).map_or(String::new(), |reads| {
        format!(", and repair each from {reads},")
    });
    let domain = (args.domains).map_or(String::new(), |domains| {
        format!(" or the loss of 1 of {domains} domains")
    });
    let least_overhead = fewest as f64 / args.data as f64;
    let finding = match args.max_overhead.is_some_and(|most| least_overhead > most) {
        true if args.domains.is_some() => "No linear code can exist within these limits",
        true => "No linear code can exist within these limits, by the Singleton-type bound",
        false => "None of our families fits, though no bound that we know rules a code out",
    };
    let mut text = format!(
        "{finding}.\nTo hold {} through {}{domain}{reads} takes at least {fewest} shards \
         (overhead {least_overhead:.3}).\n",
        counted(args.data, "data shard"),
        losses(args.survive),
    );
    if let Some(choice) = design.with_more_overhead() {
        // Rounded up, so that the advice can be typed in as it stands.
        let (code, k) = (choice.code(), choice.code().k());
        let limit = (code.n() * 1000).div_ceil(k) as f64 / 1000.0;
        text += &format!("Raise --max-overhead to {limit} for {}\n", spec(code));
    }
    if let Some(choice) = design.with_more_reads() {
        let limit = choice.repair_reads().worst();
        text += &format!("Raise --max-reads to {limit} for {}\n", spec(choice.code()));
    } else if design.with_more_overhead().is_none() {
        text += "Neither limit alone is enough to relax: raise both, or lower --survive.\n";
    }
    text
}

fn trade_off_chart(design: &Design, args: &DesignArgs) -> Chart {
    let point = |choice: &Choice| (overhead(choice.code()), choice.repair_reads().mean());
    let top = args.survive + 3;
    let by_survival = grouped(design.choices(), |choice| survived(choice).min(top));
    let mut series = Vec::new();
    for (count, choices) in by_survival {
        let has_more = choices.iter().any(|choice| survived(choice) > count);
        let more = if has_more { " or more" } else { "" };
        series.push(Series {
            label: format!("Survives any {}{more}", losses(count)),
            points: choices.into_iter().map(point).collect(),
            limit: Vec::new(),
        });
    }
    series.push(Series {
        label: format!(
            "Baseline: Reed-Solomon {}+{}",
            args.data,
            survived(design.baseline())
        ),
        points: vec![point(design.baseline())],
        limit: Vec::new(),
    });
    Chart {
        title: format!(
            "Storage against repair, for {}",
            counted(args.data, "data shard")
        ),
        x_label: "Overhead (bytes stored for each byte of data)",
        y_label: "Mean shards read to repair one (log scale)",
        scales: Scales::LogarithmicY,
        series,
        footnote: "Each point is a code. Lower and further left is better.",
    }
}
