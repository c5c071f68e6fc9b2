//! `lrcodec encode`.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use super::DEFAULT_CODE;
use crate::disk::placement::Domains;
use crate::disk::{Input, NewSet};
use crate::error::{Error, Result};
use crate::output::{counted, note, print, show};
use crate::stores::raw;
use crate::{kernel, labelled};

#[derive(clap::Args)]
pub struct EncodeArgs {
    /// The file to encode, or - for standard input
    #[arg(required_unless_present = "command", conflicts_with = "command")]
    file: Option<PathBuf>,

    /// With --name: encode what this command prints, and keep nothing if it fails
    #[arg(last = true)]
    command: Vec<OsString>,

    /// The folder for the shards; repeat it to spread them over several disks
    #[arg(long, value_name = "DIR", required = true)]
    out: Vec<PathBuf>,

    /// The erasure code [default: 12+2+2, but 8+8 on two disks and 10+5 on three]
    #[arg(long, value_name = "SPEC")]
    code: Option<String>,

    /// Name the shards NAME.000.lrc and so on [default: the file's name]
    #[arg(long)]
    name: Option<OsString>,

    /// Write bare shards, with no headers or checksums, for other systems to read
    #[arg(long, requires = "code")]
    raw: bool,

    /// Replace existing shards of this name
    #[arg(long)]
    force: bool,
}

pub fn run(args: &EncodeArgs) -> Result<()> {
    let codec = match &args.code {
        Some(spec) => kernel::codec(spec)?,
        None => kernel::codec(default_code(&args.out))?,
    };
    let code = codec.code();
    let spec = code.spec().unwrap_or_default();
    let losses = code.distance().at_least() - 1;
    if let Err(weakness) = code.refuse_if_weak() {
        match (args.raw, args.force) {
            (false, _) => return Err(weakness.into()),
            // Raw shards may have to match a system that has this matrix.
            (true, false) => return Err(Error::from(weakness).followed_by("or add --force")),
            (true, true) => note(format_args!("warning: {weakness}")),
        }
    }
    if args.out.iter().any(|folder| folder.as_os_str() == "-") {
        return Err(Error::usage(
            "shards cannot go to standard output; --out names a folder",
        ));
    }
    let (name, input) = match (&args.name, &args.file, &args.command[..]) {
        (Some(name), None, [program, arguments @ ..]) => {
            (plain(name)?, Input::of_command(program, arguments)?)
        }
        (Some(name), Some(file), _) => (plain(name)?, Input::open(file)?),
        (None, Some(file), _) => (name_of(file)?, Input::open(file)?),
        // Here `--` only ends the options, as it must before a file's name that starts with a dash.
        (None, None, [file]) => (name_of(file.as_ref())?, Input::open(file.as_ref())?),
        _ => return Err(nameless("a command's output")),
    };
    let shards = NewSet::begin(&args.out, name, code, &input, args.force)?;
    let tolerance = shards.tolerance(code)?;
    input.start()?;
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
        summary += &format!("\n{tolerance}");
    }
    if args.raw {
        summary += &format!(
            "\nRaw shards do not record how to decode them: keep --code {spec} --length {len}"
        );
    }
    print(summary)
}

/// The usual code needs four disks to survive the loss of one, so fewer get more parity.
fn default_code(folders: &[PathBuf]) -> &'static str {
    match Domains::of(folders).count() {
        2 => "8+8",
        3 => "10+5",
        _ => DEFAULT_CODE,
    }
}

fn plain(name: &OsStr) -> Result<&OsStr> {
    match Path::new(name).file_name() == Some(name) {
        true => Ok(name),
        false => Err(Error::usage(format_args!(
            "--name must be a plain file name, not \"{}\"",
            show(name)
        ))),
    }
}

fn name_of(file: &Path) -> Result<&OsStr> {
    if file.as_os_str() == "-" {
        return Err(nameless("standard input"));
    }
    (file.file_name()).ok_or_else(|| Error::usage(format_args!("{} is not a file", show(file))))
}

fn nameless(input: &str) -> Error {
    Error::usage(format_args!(
        "{input} has no name; give the shards one with --name"
    ))
}
