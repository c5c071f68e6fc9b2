//! Races lrcodec against other codecs, and prints the tables of docs/performance.md.

mod chart;
mod contenders;
mod isal;
mod jobs;
mod memory;
mod race;
mod table;

use std::ffi::OsString;
use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Parser, ValueEnum};
use lrcodec::Kernel;

use isal::Isal;
use jobs::{Bench, SHAPES};
use memory::Arena;

/// Races lrcodec against ISA-L, reed-solomon-simd and reed-solomon-erasure.
#[derive(Parser)]
struct Options {
    /// The races to run [default: all]
    races: Vec<Race>,
    /// ISA-L's shared library, version 2.32 or later
    #[arg(long, env = "ISAL_LIBRARY", default_value = "libisal.so.2")]
    isal: OsString,
    /// Our kernel. ISA-L is held to the same instructions
    #[arg(long, env = "LRCODEC_KERNEL", default_value_t = Kernel::best())]
    kernel: Kernel,
    /// Draw the encode race into this SVG file
    #[arg(long, conflicts_with = "only_isal")]
    chart: Option<PathBuf>,
    /// Leave the two Rust crates out of the encode races
    #[arg(long)]
    only_isal: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Race {
    Encode,
    RepairOne,
    RepairMany,
    ReedSolomon,
    Tiny,
    Long,
    Planning,
    Threads,
}

fn main() -> Result<()> {
    let options = Options::parse();
    let mut bench = Bench {
        kernel: options.kernel,
        isal: Isal::load(&options.isal, options.kernel)?,
        arena: Arena::new(),
        crates: !options.only_isal,
    };
    let setting = format!(
        "{}, kernel {}, ISA-L {}",
        cpu(),
        bench.kernel,
        bench.isal.version
    );
    let accel = if cfg!(feature = "simd-accel") {
        "with"
    } else {
        "without"
    };
    println!(
        "{setting} ({}), reed-solomon-erasure {accel} simd-accel.",
        bench.isal.encode_name
    );
    println!("Speeds are in GB/s of input. A ratio above 1 means that lrcodec is faster.");

    let races = match options.races.as_slice() {
        [] => Race::value_variants(),
        races => races,
    };
    for race in races {
        match race {
            Race::Encode => {
                let cells = bench.encode()?;
                if let Some(path) = &options.chart {
                    let subtitle = format!("{setting}. In brackets: the ratio to ISA-L.");
                    let mut svg = String::new();
                    chart::draw(&mut svg, &subtitle, &SHAPES, &cells)?;
                    fs::write(path, svg).with_context(|| path.display().to_string())?;
                }
            }
            Race::RepairOne => bench.repair_one()?,
            Race::RepairMany => bench.repair_many()?,
            Race::ReedSolomon => bench.reed_solomon()?,
            Race::Tiny => bench.tiny()?,
            Race::Long => bench.long()?,
            Race::Planning => bench.planning()?,
            Race::Threads => bench.threads()?,
        }
    }
    Ok(())
}

fn cpu() -> String {
    let info = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let name = info
        .lines()
        .find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    name.map_or(std::env::consts::ARCH, |(_, name)| name.trim())
        .to_string()
}
