//! The `lrcodec` command.

mod commands;
mod disk;
mod error;
mod escape;
mod grouping;
mod kernel;
mod labelled;
mod manual;
mod output;
mod parity;
mod pipeline;
mod report;
mod request;
mod set;
mod spec;
mod stores;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use commands::{decode, demo, encode, repair, verify};
use error::{Exit, Result};
use report::{analyze, check, describe, design, place};

const NOTES: &str = "\
Exit codes: 0 success; 1 verify found damage that can be repaired; 2 bad usage or spec, a work limit, \
or a result that nothing confirms; 3 the data cannot be recovered; 4 I/O error.

LRCODEC_KERNEL forces a kernel: scalar, ssse3, avx2, avx2-gfni, avx512, avx512-gfni or neon.";

/// Split files into erasure-coded shards, then verify, repair and decode them
#[derive(Parser)]
#[command(name = "lrcodec", version, after_help = NOTES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Split a file into shards, DIR/NAME.000.lrc and so on
    Encode(encode::EncodeArgs),
    /// Rebuild the original file from its shards
    Decode(decode::DecodeArgs),
    /// Check every block of every shard, and say whether the file can be recovered
    Verify(verify::VerifyArgs),
    /// Rebuild missing and damaged shards
    Repair(repair::RepairArgs),
    /// Show a code's groups, what it survives and what a repair reads
    Describe(describe::DescribeArgs),
    /// Verify a code's rank, locality and distance from its matrix alone
    Check(check::CheckArgs),
    /// Compare codes by repair cost, loss patterns recovered and durability
    Analyze(analyze::AnalyzeArgs),
    /// Search all families for the codes that best fit a need
    Design(design::DesignArgs),
    /// Place a code's shards on failure domains, so that as many as possible may fail
    Place(place::PlaceArgs),
    /// Encode a file, destroy shards, then repair and decode it, all in a temporary folder
    Demo(demo::DemoArgs),
    /// Print a completion script for a shell
    Completions {
        /// The shell that will read the script
        shell: clap_complete::Shell,
    },
    /// Print the manual page, in roff
    Manual,
}

fn run() -> Result<Exit> {
    let command = match Cli::try_parse() {
        Ok(cli) => cli.command,
        Err(mistake) if mistake.use_stderr() => {
            // A wrong kernel would pass for a wrong --code.
            kernel::chosen()?;
            output::note(mistake.render());
            return Ok(Exit::Usage);
        }
        Err(help) => return output::print(help.render()).map(|()| Exit::Success),
    };
    kernel::chosen()?;
    disk::platform::prepare_process();
    match command {
        Command::Encode(args) => encode::run(&args)?,
        Command::Decode(args) => return decode::run(&args),
        Command::Verify(args) => return verify::run(&args),
        Command::Repair(args) => return repair::run(&args),
        Command::Describe(args) => describe::run(&args)?,
        Command::Check(args) => return check::run(&args),
        Command::Analyze(args) => analyze::run(&args)?,
        Command::Design(args) => design::run(&args)?,
        Command::Place(args) => place::run(&args)?,
        Command::Demo(args) => demo::run(&args)?,
        Command::Completions { shell } => manual::completions(Cli::command(), shell)?,
        Command::Manual => manual::manual(Cli::command())?,
    }
    Ok(Exit::Success)
}

fn main() -> ExitCode {
    let exit = run().unwrap_or_else(|error| {
        output::note(format_args!("error: {error}"));
        error.exit
    });
    ExitCode::from(exit as u8)
}
