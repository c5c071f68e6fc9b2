//! `lrcodec encode`.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use lrcodec::Code;

use super::DEFAULT_CODE;
use crate::disk::{Input, NewSet, placement};
use crate::error::{Error, Result};
use crate::output::{counted, note, print, show};
use crate::stores::raw;
use crate::{kernel, labelled};

#[derive(clap::Args)]
pub struct EncodeArgs {
    /// The file to encode, or - for standard input
    file: PathBuf,

    /// The folder for the shards; repeat it to spread them over several disks
    #[arg(long, value_name = "DIR", required = true)]
    out: Vec<PathBuf>,

    /// The erasure code
    #[arg(long, value_name = "SPEC", default_value = DEFAULT_CODE)]
    code: String,

    /// Name the shards NAME.000.lrc and so on [default: the file's name]
    #[arg(long)]
    name: Option<OsString>,

    /// Write bare shards, with no headers or checksums, for other systems to read
    #[arg(long, requires = "code")]
    raw: bool,

    /// Replace existing shards of this name, and allow a code that survives fewer losses than its shape suggests
    #[arg(long)]
    force: bool,
}

pub fn run(args: &EncodeArgs) -> Result<()> {
    let codec = kernel::codec(&args.code)?;
    let code = codec.code();
    let spec = code.spec().unwrap_or_default();
    let losses = code.distance().at_least() - 1;
    if code.is_weak() {
        let weakness = format!(
            "{spec} is not MDS: it is sure to survive only {}",
            counted(losses, "lost shard")
        );
        if !args.force {
            return Err(Error::usage(format_args!(
                "{weakness}; use matrix=isal-cauchy for new data, or add --force"
            )));
        }
        note(format_args!("warning: {weakness}"));
    }
    if args.out.iter().any(|folder| folder.as_os_str() == "-") {
        return Err(Error::usage(
            "shards cannot go to standard output; --out names a folder",
        ));
    }
    let name = shard_name(args)?;

    let input = Input::open(&args.file)?;
    let shards = NewSet::begin(&args.out, name, code, &input, args.force)?;
    let len = if args.raw {
        raw::create(&input.into_regular(&args.out[0])?, &codec, shards)?
    } else {
        labelled::create(&input, &codec, shards)?
    };

    let mut summary = format!(
        "Encoded {len} bytes of {} as {} shards under {spec}. Any {} may be lost.",
        show(name),
        code.n(),
        counted(losses, "shard"),
    );
    if args.out.len() > 1 {
        summary += &disk_summary(code, args.out.len())?;
    }
    if args.raw {
        summary += &format!(
            "\nRaw shards do not record how to decode them: keep --code {spec} --length {len}"
        );
    }
    print(summary)
}

fn shard_name(args: &EncodeArgs) -> Result<&OsStr> {
    match &args.name {
        Some(name) if Path::new(name).file_name() == Some(name) => Ok(name),
        Some(name) => Err(Error::usage(format_args!(
            "--name must be a plain file name, not \"{}\"",
            show(name)
        ))),
        None if args.file.as_os_str() == "-" => Err(Error::usage(
            "standard input has no name; give the shards one with --name",
        )),
        None => (args.file.file_name())
            .ok_or_else(|| Error::usage(format_args!("{} is not a file", show(&args.file)))),
    }
}

fn disk_summary(code: &Code, disks: usize) -> Result<String> {
    let mut shards = vec![Vec::new(); disks];
    for (shard, disk) in placement::deal(code, disks)?.into_iter().enumerate() {
        shards[disk].push(shard);
    }
    Ok(format!("\n{}", placement::tolerance(code, &shards)?))
}
