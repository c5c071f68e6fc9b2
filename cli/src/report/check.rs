//! `lrcodec check`: a code's claims, tested on its matrix alone.

use lrcodec::{Code, Verification};
use serde_json::{Value, json};
use tabular::{Table, row};

use super::facts::{add_bounds, losses, spec};
use crate::error::{Exit, Result};
use crate::output::{self, counted, shard_list};

#[derive(clap::Args)]
pub struct CheckArgs {
    /// The code, such as 12+2+2 or cyclic:q=256,n=771
    spec: String,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// The work limit, in field operations
    #[arg(long, value_name = "N", default_value_t = Verification::DEFAULT_STEPS)]
    steps: u64,
}

pub fn run(args: &CheckArgs) -> Result<Exit> {
    let code = crate::spec::read(&args.spec)?;
    code.refuse_if_too_long()?;
    let found = code.verify_within(args.steps);
    match args.json {
        true => output::print_json(&to_json(&code, &found))?,
        false => output::print(to_text(&code, &found, args.steps))?,
    }
    Ok(match found.holds() {
        true => Exit::Success,
        false => Exit::Unrecoverable,
    })
}

/// The verdict in one word, and what that means.
fn verdict(found: &Verification) -> (&'static str, &'static str) {
    match (found.holds(), found.is_confirmed()) {
        (true, true) => ("confirmed", "the matrix proves every claim"),
        (true, false) => (
            "undecided",
            "nothing contradicts the claims, but not all are proven",
        ),
        (false, _) => (
            "refuted",
            "the matrix contradicts a claim; do not store data in this code",
        ),
    }
}

fn to_json(code: &Code, found: &Verification) -> Value {
    json!({
        "spec": spec(code),
        "verdict": verdict(found).0,
        "rank_holds": found.rank_holds(),
        "locality_holds": found.locality_holds(),
        "d_claimed": code.distance().at_least(),
        "d_at_least": found.distance().start(),
        "d_at_most": found.distance().end(),
        "witness": found.witness(),
    })
}

fn to_text(code: &Code, found: &Verification, steps: u64) -> String {
    let outcome = |holds: Option<bool>, claim: String| match holds {
        Some(true) => format!("holds: {claim}"),
        Some(false) => format!("FAILS: it is false that {claim}"),
        None => format!("undecided: whether {claim}"),
    };
    let mut table = Table::new("{:<}  {:<}");
    let data = counted(code.k(), "free data shard");
    let rank = format!("all {} shards follow from {data}", code.n());
    table.add_row(row!("Rank", outcome(Some(found.rank_holds()), rank)));
    let (repaired, r) = (losses(code.delta() - 1), counted(code.r(), "shard"));
    let locality = match code.groups().is_empty() {
        true => "the code has no groups".to_owned(),
        false => {
            let claim = format!("each group repairs {repaired} from at most {r}");
            outcome(found.locality_holds(), claim)
        }
    };
    table.add_row(row!("Locality", locality));

    let (least, most) = found.distance().into_inner();
    let distance = match least == most {
        true => format!("d = {least}"),
        false => format!("{least} <= d <= {most}"),
    };
    let distance = format!("{distance}; the code claims {}", code.distance());
    table.add_row(row!("Distance", distance));
    let fatal = shard_list(found.witness());
    table.add_row(row!("Witness", format!("the loss of {fatal} is fatal")));
    add_bounds(&mut table, code, (least == most).then_some(least));
    if !found.is_complete() {
        let limit = format!("the search stopped at its limit of {steps} steps; --steps raises it");
        table.add_row(row!("Work", limit));
    }
    let (word, meaning) = verdict(found);
    table.add_row(row!("Verdict", format!("{word}: {meaning}")));
    format!("{}\n\n{table}", spec(code))
}
