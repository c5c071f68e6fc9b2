//! `lrcodec describe`: what a code is, and what it promises.

use itertools::Itertools;
use lrcodec::analysis::RepairReads;
use lrcodec::{Code, Element, GeneratorPolynomial};
use serde_json::{Value, json};
use tabular::{Table, row};

use super::facts::{add_bounds, losses, overhead, spec};
use super::groups;
use crate::error::Result;
use crate::output::{self, counted};

#[derive(clap::Args)]
pub struct DescribeArgs {
    /// The code, such as 12+2+2 or lrc:k=12,groups=2,globals=2
    spec: String,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Add the generator matrix: k rows of n field elements
    #[arg(long)]
    matrix: bool,
}

pub fn run(args: &DescribeArgs) -> Result<()> {
    let code = crate::spec::read(&args.spec)?;
    let generator = args.matrix.then(|| code.generator()).transpose()?;
    match (args.json, generator) {
        (true, None) => output::print_json(&to_json(&code)),
        (true, Some(generator)) => print_json_with(&to_json(&code), &generator),
        (false, None) => output::print(to_text(&code)),
        (false, Some(generator)) => {
            output::print(to_text(&code) + "\nGenerator matrix")?;
            let width = (code.field().order() - 1).to_string().len();
            generator.iter().try_for_each(|row| {
                output::print(row.iter().map(|x| format!("{x:>width$}")).join(" "))
            })
        }
    }
}

fn to_json(code: &Code) -> Value {
    let field = code.field();
    let sorted = |group: &lrcodec::Group| group.shards().iter().copied().sorted().collect_vec();
    json!({
        "spec": spec(code),
        "field": {"p": field.characteristic(), "m": field.degree(), "modulus": field.modulus()},
        "n": code.n(),
        "k": code.k(),
        "d": code.distance().at_least(),
        "d_exact": code.distance().is_exact(),
        "r": code.r(),
        "delta": code.delta(),
        "groups": Vec::from_iter(code.groups().iter().map(sorted)),
        "bound": code.bounds().singleton().value(),
        "optimal": code.is_optimal(),
        "carries_bytes": code.carries_bytes(),
    })
}

/// Writes the matrix row by row: as one JSON value it could take gigabytes.
fn print_json_with(object: &Value, generator: &[Vec<Element>]) -> Result<()> {
    let mut head = object.to_string();
    head.pop();
    output::print_verbatim(format!("{head},\"generator\":").as_bytes())?;
    for (index, row) in generator.iter().enumerate() {
        let separator = if index == 0 { '[' } else { ',' };
        output::print_verbatim(format!("{separator}{}", json!(row)).as_bytes())?;
    }
    output::print_verbatim(b"]}\n")
}

fn to_text(code: &Code) -> String {
    let (n, k, d) = (code.n(), code.k(), code.distance().at_least());
    let (globals, locals) = (code.global_parities().len(), code.local_parities().len());
    let mut table = Table::new("{:<}  {:<}");
    let parts = format!("{k} data (D), {globals} global parity (G), {locals} local parity (L)");
    table.add_row(row!("Shards", format!("{n}: {parts}")));
    let cost = format!("{:.3} bytes stored for each byte of data", overhead(code));
    table.add_row(row!("Overhead", cost));
    table.add_row(row!("Field", field(code)));
    if let Some(polynomial) = code.generator_polynomial() {
        table.add_row(row!("Polynomial", generated_by(&polynomial)));
    }
    table.add_row(row!("Survives", survives(code)));
    if code.is_weak() {
        let warning = "This matrix is weaker than Reed-Solomon: use it only to read old data.";
        table.add_row(row!("", warning));
    }
    table.add_row(row!("Repair", repair(code)));
    if !code.groups().is_empty() {
        let (losses, r) = (losses(code.delta() - 1), counted(code.r(), "shard"));
        let local = format!("each group repairs {losses} by itself, from at most {r}");
        table.add_row(row!("", local));
    }
    let distance = match code.distance().is_exact() {
        true => format!("d = {d}"),
        false => format!("d >= {d}; `lrcodec check` searches for the exact figure"),
    };
    table.add_row(row!("Distance", distance));
    add_bounds(&mut table, code, code.distance().is_exact().then_some(d));
    format!("{}\n\n{}\n{table}", spec(code), groups::picture(code))
}

fn field(code: &Code) -> String {
    match code.carries_bytes() {
        true => code.field().to_string(),
        false => format!("{}, which cannot carry bytes", code.field()),
    }
}

fn generated_by(polynomial: &GeneratorPolynomial) -> String {
    let term = |&(exponent, coefficient): &(u64, Element)| match (coefficient, exponent) {
        (_, 0) => coefficient.to_string(),
        (1, 1) => "x".to_owned(),
        (1, _) => format!("x^{exponent}"),
        (_, 1) => format!("{coefficient}x"),
        _ => format!("{coefficient}x^{exponent}"),
    };
    let terms = polynomial.terms().iter().rev().map(term).join(" + ");
    let (length, lambda) = (polynomial.length(), polynomial.lambda());
    format!("{terms}, which divides x^{length} - {lambda}")
}

fn survives(code: &Code) -> String {
    let (always, at_best) = (code.distance().at_least() - 1, code.n() - code.k());
    let any = format!("any {}", losses(always));
    match always < at_best {
        true => format!("{any}, and some patterns of up to {at_best}"),
        false => any,
    }
}

fn repair(code: &Code) -> String {
    let reads = RepairReads::one_loss(code);
    let (mean, worst) = (reads.mean(), counted(reads.worst(), "shard"));
    let cost = match mean < reads.worst() as f64 {
        true => format!("{mean:.2} shards on average and {} at worst", reads.worst()),
        false => worst,
    };
    match code.groups().is_empty() {
        true => format!("one loss reads {cost}"),
        false => format!("one loss reads {cost}; Reed-Solomon reads {}", code.k()),
    }
}
