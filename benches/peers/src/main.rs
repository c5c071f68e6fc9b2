//! Races lrcodec against other codecs, and prints the tables of docs/performance.md.

#[cfg(feature = "additive-fft")]
mod additive;
mod capi;
mod chart;
mod contenders;
mod isal;
mod jobs;
mod losses;
mod memory;
mod new_losses;
mod parities;
mod race;
mod table;
mod wide;

use std::ffi::OsString;
use std::path::PathBuf;
use std::{fmt, fs};

use anyhow::{Context, Result};
use clap::{Parser, ValueEnum};
use lrcodec::Kernel;

use isal::Isal;
use jobs::{Bench, SHAPES};
use memory::Arena;
use new_losses::{PAPERS_LOSSES, REED_SOLOMON_LOSSES};
use parities::{
    CURVE_DATA, DEPLOYED, LARGE_STRIPES, MANY_GLOBALS, MANY_PARITIES, OTHER_MATRICES, PAPERS,
};
use wide::{LONG_LRCS, WIDE};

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
    /// Our C library
    #[arg(long, default_value = "target/release/liblrcodec.so")]
    capi: PathBuf,
    /// Draw the charts of the encode and parity-curve races into this folder
    #[arg(long, conflicts_with = "only_isal")]
    charts: Option<PathBuf>,
    /// In the first nine races and the wide ones, run only the jobs whose names hold this
    #[arg(long, default_value = "")]
    filter: String,
    /// Leave the two Rust crates out of the encode race
    #[arg(long)]
    only_isal: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Race {
    NewLosses,
    PapersLosses,
    ManyParities,
    LargeStripes,
    Papers,
    ManyGlobals,
    LargeRepairs,
    Deployed,
    OtherMatrices,
    NarrowLosses,
    Building,
    SmallShards,
    ParityCurve,
    Encode,
    RepairOne,
    RepairMany,
    ReedSolomon,
    Long,
    Wide,
    LongLrcs,
    Threads,
}

fn main() -> Result<()> {
    let options = Options::parse();
    let mut bench = Bench {
        kernel: options.kernel,
        isal: Isal::load(&options.isal, options.kernel)?,
        arena: Arena::new(),
        crates: !options.only_isal,
        filter: options.filter.clone(),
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
    let save = |name: &str, draw: &dyn Fn(&mut String) -> fmt::Result| -> Result<()> {
        let Some(path) = options.charts.as_ref().map(|folder| folder.join(name)) else {
            return Ok(());
        };
        let mut svg = String::new();
        draw(&mut svg)?;
        fs::write(&path, svg).with_context(|| path.display().to_string())
    };
    for race in races {
        match race {
            Race::NewLosses => {
                bench.new_losses("New losses of Reed-Solomon", REED_SOLOMON_LOSSES)?
            }
            Race::PapersLosses => {
                bench.new_losses("New losses of the papers' codes", PAPERS_LOSSES)?
            }
            Race::NarrowLosses => bench.narrow_losses()?,
            Race::Building => bench.building()?,
            Race::ManyParities => bench.encodings("Many parities", MANY_PARITIES)?,
            Race::LargeStripes => bench.encodings("Large stripes", LARGE_STRIPES)?,
            Race::Papers => bench.encodings("The papers' codes", PAPERS)?,
            Race::ManyGlobals => bench.encodings("Many global parities", MANY_GLOBALS)?,
            Race::LargeRepairs => bench.large_repairs()?,
            Race::Deployed => bench.encodings("Deployed Reed-Solomon", DEPLOYED)?,
            Race::OtherMatrices => bench.encodings("Other stores' matrices", OTHER_MATRICES)?,
            Race::SmallShards => bench.small_shards(&options.capi)?,
            Race::ParityCurve => {
                let points = bench.parity_curve()?;
                let title = format!(
                    "Reed-Solomon encoding of {CURVE_DATA} shards of 4 KiB on one core, in GB/s of data"
                );
                save("parity-speed.svg", &|svg| {
                    chart::curves(svg, &title, &setting, &points)
                })?;
            }
            Race::Encode => {
                let cells = bench.encode()?;
                let subtitle = format!("{setting}. In brackets: the ratio to ISA-L.");
                save("encode-speed.svg", &|svg| {
                    chart::bars(svg, &subtitle, &SHAPES, &cells)
                })?;
            }
            Race::RepairOne => bench.repair_one()?,
            Race::RepairMany => bench.repair_many()?,
            Race::ReedSolomon => bench.reed_solomon()?,
            Race::Long => bench.long()?,
            Race::Wide => bench.wide("Wide Reed-Solomon", WIDE)?,
            Race::LongLrcs => bench.wide("Long LRCs", LONG_LRCS)?,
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
