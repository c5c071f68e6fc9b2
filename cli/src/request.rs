//! The options that say which shards to use, and how to read them.

use std::ffi::OsString;

use lrcodec::Codec;

use crate::kernel;

#[derive(clap::Args, Clone, Default)]
pub struct Request {
    /// Among several files' shards, use those named NAME.000.lrc and so on
    #[arg(long)]
    pub name: Option<OsString>,

    /// Among several versions, use the one whose identity (for Swift, whose time) starts with these digits
    #[arg(long, value_name = "HEX")]
    pub id: Option<String>,

    /// The shards have no headers; the last number in each file's name is its shard number
    #[arg(long, requires = "code", conflicts_with = "id")]
    pub raw: bool,

    /// The shards are another store's; they are usually recognised without this
    #[arg(long, value_name = "STORE", conflicts_with = "raw")]
    pub from: Option<Store>,

    /// The code that made the raw shards, or another store's where its files do not tell
    #[arg(long, value_name = "SPEC", value_parser = kernel::codec)]
    pub code: Option<Codec>,

    /// Go on although nothing confirms the result, as when no spare parity is left
    #[arg(long)]
    pub unchecked: bool,

    #[arg(skip)]
    pub raw_file: Option<RawFile>,
    #[arg(skip)]
    pub purpose: Purpose,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Store {
    Seaweedfs,
    Minio,
    /// Also PyECLib's fragments, and Swift's archives
    #[value(alias = "swift")]
    Liberasurecode,
    Zfec,
}

/// What `decode` is told of the file in raw shards.
#[derive(Clone, Copy)]
pub struct RawFile {
    pub len: u64,
    /// How many bytes went to one shard before the next got any. It may exceed the shards' length.
    pub cell: Option<u64>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Purpose {
    #[default]
    Verify,
    Decode,
    Repair,
}

impl Request {
    /// Whether `--id` allows the version with this identity or time.
    pub fn admits(&self, id: &str) -> bool {
        (self.id.iter()).all(|start| id.to_lowercase().starts_with(&start.to_lowercase()))
    }
}
