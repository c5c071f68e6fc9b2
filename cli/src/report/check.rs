//! `lrcodec check`: a code's claims, tested on its matrix alone.

use lrcodec::{Code, Verification};
use serde_json::{Value, json};

use super::facts::{add_bounds, losses, spec};
use super::table::{Align, Table};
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

#[derive(Clone, Copy)]
enum ClaimVerdict {
    Confirmed,
    Undecided,
    Refuted,
}

impl ClaimVerdict {
    fn of(found: &Verification) -> Self {
        match (found.holds(), found.is_confirmed()) {
            (false, _) => Self::Refuted,
            (true, false) => Self::Undecided,
            (true, true) => Self::Confirmed,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Confirmed => "confirmed",
            Self::Undecided => "undecided",
            Self::Refuted => "refuted",
        }
    }

    fn meaning(self) -> &'static str {
        match self {
            Self::Confirmed => "the matrix proves every claim",
            Self::Undecided => "nothing contradicts the claims, but not all are proven",
            Self::Refuted => "the matrix contradicts a claim; do not store data in this code",
        }
    }
}

pub fn run(args: &CheckArgs) -> Result<Exit> {
    let code = crate::spec::read(&args.spec)?;
    let found = code.verify_within(args.steps);
    let verdict = ClaimVerdict::of(&found);
    match args.json {
        true => output::print_json(&to_json(&code, &found, verdict))?,
        false => output::print(to_text(&code, &found, verdict, args.steps))?,
    }
    Ok(match verdict {
        ClaimVerdict::Refuted => Exit::Unrecoverable,
        _ => Exit::Success,
    })
}

fn to_json(code: &Code, found: &Verification, verdict: ClaimVerdict) -> Value {
    json!({
        "spec": spec(code),
        "verdict": verdict.name(),
        "rank_holds": found.rank_holds(),
        "locality_holds": found.locality_holds(),
        "d_claimed": code.distance().at_least(),
        "d_at_least": found.distance().start(),
        "d_at_most": found.distance().end(),
        "witness": found.witness(),
    })
}

fn to_text(code: &Code, found: &Verification, verdict: ClaimVerdict, steps: u64) -> String {
    let outcome = |holds: Option<bool>, claim: String| match holds {
        Some(true) => format!("holds: {claim}"),
        Some(false) => format!("FAILS: it is false that {claim}"),
        None => format!("undecided: whether {claim}"),
    };
    let mut table = Table::new(&[Align::Left]);
    let data = counted(code.k(), "free data shard");
    let rank = format!("all {} shards follow from {data}", code.n());
    table.row(["Rank", &outcome(Some(found.rank_holds()), rank)]);
    let (repaired, r) = (losses(code.delta() - 1), counted(code.r(), "shard"));
    let locality = match code.groups().is_empty() {
        true => "the code has no groups".to_owned(),
        false => {
            let claim = format!("each group repairs {repaired} from at most {r}");
            outcome(found.locality_holds(), claim)
        }
    };
    table.row(["Locality", &locality]);

    let (least, most) = found.distance().into_inner();
    let distance = match least == most {
        true => format!("d = {least}"),
        false => format!("{least} <= d <= {most}"),
    };
    table.row([
        "Distance",
        &format!("{distance}; the code claims {}", code.distance()),
    ]);
    table.row([
        "Witness",
        &format!("the loss of {} is fatal", shard_list(found.witness())),
    ]);
    add_bounds(&mut table, code, (least == most).then_some(least));
    if !found.is_complete() {
        let limit = format!("the search stopped at its limit of {steps} steps; --steps raises it");
        table.row(["Work", &limit]);
    }
    table.row([
        "Verdict",
        &format!("{}: {}", verdict.name(), verdict.meaning()),
    ]);
    format!("{}\n\n{table}", spec(code))
}
