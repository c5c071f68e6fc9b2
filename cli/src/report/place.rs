//! `lrcodec place`: which shard goes to which failure domain.

use lrcodec::Code;
use lrcodec::analysis::{Placement, RepairReads};
use serde_json::{Value, json};
use tabular::{Table, row};

use super::facts::spec;
use crate::error::Result;
use crate::output::{self, shard_list};

const MOST_DOMAINS_SHOWN: usize = 300;

#[derive(clap::Args)]
pub struct PlaceArgs {
    /// The code, such as 10+4 or 12+2+2
    spec: String,
    /// The number of failure domains, such as disks, racks or zones
    #[arg(long, value_name = "N")]
    domains: usize,
    /// Print one JSON object, with every shard
    #[arg(long)]
    json: bool,
}

pub fn run(args: &PlaceArgs) -> Result<()> {
    let code = crate::spec::read(&args.spec)?;
    let placed = PlacedCode::new(&code, args.domains)?;
    if args.json {
        let mut report = placed.to_json();
        report["spec"] = spec(&code).into();
        output::print_json(&report)
    } else {
        output::print(placed.to_text(&code))
    }
}

pub struct PlacedCode {
    placement: Placement,
    pub cross_domain_reads: RepairReads,
}

impl PlacedCode {
    pub fn new(code: &Code, domains: usize) -> Result<Self> {
        let placement = Placement::new(code, domains)?;
        Ok(Self {
            cross_domain_reads: placement.cross_domain_reads(),
            placement,
        })
    }

    pub fn to_json(&self) -> Value {
        let reads = self.cross_domain_reads;
        json!({
            "domains": self.placement.domains(),
            "survives": self.placement.survives(),
            "survives_exact": self.placement.is_exact(),
            "survives_bound": self.placement.bound(),
            "cross_domain_reads": {
                "mean": reads.mean(),
                "worst": reads.worst(),
                "exact": reads.is_exact(),
            },
        })
    }

    /// "2 of 8", or "at least 2 of 8".
    pub fn tolerance(&self) -> String {
        let (survives, count) = (self.placement.survives(), self.placement.domains().len());
        match self.placement.is_exact() {
            true => format!("{survives} of {count}"),
            false => format!("at least {survives} of {count}"),
        }
    }

    fn to_text(&self, code: &Code) -> String {
        let (placement, reads) = (&self.placement, self.cross_domain_reads);
        let mut table = Table::new("{:<}  {:<}");
        table.add_row(row!("Code", spec(code)));
        let used = placement.domains().len().min(code.n());
        for (domain, shards) in (0..used.min(MOST_DOMAINS_SHOWN)).zip(placement.domains()) {
            table.add_row(row!(format!("Domain {domain}"), shard_list(shards)));
        }
        if used > MOST_DOMAINS_SHOWN {
            table.add_row(row!("...", "--json lists them all"));
        }
        if used < placement.domains().len() {
            let empty = placement.domains().len() - used;
            table.add_row(row!("Empty", output::counted(empty, "domain")));
        }
        let limit = match placement.bound() {
            bound if bound == placement.survives() => "no placement survives more".to_owned(),
            bound => format!("the search found no more, and counting rules out more than {bound}"),
        };
        let may_fail = format!("{} domains; {limit}", self.tolerance());
        table.add_row(row!("May fail", may_fail));
        let mut repair = format!(
            "reads {:.2} shards from other domains on average and {} at worst",
            reads.mean(),
            reads.worst(),
        );
        if !reads.is_exact() {
            repair += ", in a sample";
        }
        table.add_row(row!("Repair", repair));
        let mut text = table.to_string();
        if placement.survives() == 0 && placement.is_exact() {
            text += &format!(
                "\nThe failure of one domain can lose data. Use more domains, or more parity: \
                 see lrcodec design --data {} --survive {} --domains {}",
                code.k(),
                (code.distance().at_least() - 1).max(1),
                placement.domains().len().max(2),
            );
        }
        text
    }
}
