//! `lrcodec demo`: what the other commands do, on a real file in a temporary folder.

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{env, fs};

use indicatif::HumanBytes;
use lrcodec::{Codec, Shards};

use super::DEFAULT_CODE;
use super::visit::Visit;
use crate::disk::{Input, NewSet, names};
use crate::error::{Context, Error, Result};
use crate::output::{print, shard_list, show};
use crate::request::Request;
use crate::set::{Set, repair_set};
use crate::{kernel, labelled};

const NAME: &str = "demo";
/// Reed-Solomon with the default code's overhead.
const BASELINE: &str = "Reed-Solomon 12+4";

#[derive(clap::Args)]
pub struct DemoArgs {
    /// The file to encode, which is left as it is [default: this program]
    file: Option<PathBuf>,
}

pub fn run(args: &DemoArgs) -> Result<()> {
    let path = match &args.file {
        Some(file) => file.clone(),
        None => env::current_exe().cannot("find", "this program's file".as_ref())?,
    };
    let codec = kernel::codec(DEFAULT_CODE)?;
    let scratch = tempfile::Builder::new().prefix("lrcodec-demo-").tempdir();
    let scratch = scratch.cannot("write in", &env::temp_dir())?;
    let input = Input::open(&path)?.into_regular(scratch.path())?;
    let demo = Demo {
        folders: [scratch.path().to_owned()],
        input,
        codec,
    };
    let len = HumanBytes(demo.input.metadata.len());
    print(format_args!("File     {} ({len})", show(&path)))?;
    demo.introduce()?;
    demo.encode()?;
    demo.repair_one()?;
    demo.decode_after_worst_loss()
}

struct Demo {
    folders: [PathBuf; 1],
    input: Input,
    codec: Codec,
}

impl Demo {
    fn introduce(&self) -> Result<()> {
        let code = self.codec.code();
        print(format_args!(
            "Code     {}: {} data shards in {}, any {} may be lost",
            code.spec().unwrap_or_default(),
            code.k(),
            code.n(),
            code.distance().at_least() - 1,
        ))?;
        print(format_args!(
            "Kernel   {}, which encodes {} in cache on one core",
            self.codec.kernel().name(),
            self.kernel_speed()?,
        ))
    }

    fn kernel_speed(&self) -> Result<String> {
        const SHARD_LEN: usize = 16 << 10;
        let code = self.codec.code();
        let mut shards = Shards::new(code.n(), SHARD_LEN)?;
        let (data, parity) = shards.split_at_mut(code.k());
        for (value, shard) in (1..).zip(&mut *data) {
            shard.as_mut().fill(value);
        }
        let (start, mut bytes) = (Instant::now(), 0);
        while start.elapsed() < Duration::from_millis(100) {
            self.codec.encode(black_box(&*data), parity)?;
            bytes += (code.k() * SHARD_LEN) as u64;
        }
        Ok(speed(bytes, start))
    }

    fn encode(&self) -> Result<()> {
        let (start, code) = (Instant::now(), self.codec.code());
        let shards = NewSet::begin(&self.folders, NAME.as_ref(), code, &self.input, false)?;
        let len = labelled::create(&self.input, &self.codec, shards)?;
        print(format_args!(
            "\nEncode   wrote {} shards of {}, at {} with hashing and syncing",
            code.n(),
            HumanBytes(self.open()?.roster().members[0].file.len()),
            speed(len, start),
        ))
    }

    fn repair_one(&self) -> Result<()> {
        const LOST: usize = 3;
        let before = hash_of(&self.shard_path(LOST))?;
        self.destroy(&[LOST])?;
        let (set, claim) = Visit::new(&self.folders, &Request::default()).claim()?;
        if let Some(error) = repair_set(&*set, &claim, Some(&[LOST]), false)?
            .errors
            .pop()
        {
            return Err(error);
        }
        if hash_of(&self.shard_path(LOST))? != before {
            return Err(Error::unrecoverable("the rebuilt shard differs"));
        }
        let (read, k) = (set.roster().shards_read().len(), self.codec.code().k());
        let per_shard = set.roster().bytes_read() / read.max(1) as u64;
        print(format_args!(
            "Repair   rebuilt it, identical, from {read} shards: {} read\n         \
             {BASELINE} would read {k} shards: {}",
            HumanBytes(set.roster().bytes_read()),
            HumanBytes(per_shard * k as u64),
        ))
    }

    fn decode_after_worst_loss(&self) -> Result<()> {
        // Data shards of one group, so that its local parity is not enough.
        let code = self.codec.code();
        let mut lost = code.groups()[0].shards().to_vec();
        lost.sort_unstable();
        lost.truncate(code.distance().at_least() - 1);
        self.destroy(&lost)?;

        let (start, mut len, mut original) = (Instant::now(), 0, Vec::new());
        let mut compare = |decoded: &[u8]| {
            original.resize(decoded.len(), 0);
            self.input.read_exact_at(&mut original, len)?;
            len += decoded.len() as u64;
            (decoded == original).then_some(()).ok_or_else(differs)
        };
        self.open()?.decode(None, &mut compare, None)?;
        if len != self.input.metadata.len() {
            return Err(differs());
        }
        print(format_args!(
            "Decode   recovered the file at {}\nCompare  all {len} bytes are identical to the original",
            speed(len, start),
        ))
    }

    fn destroy(&self, shards: &[usize]) -> Result<()> {
        for path in shards.iter().map(|&shard| self.shard_path(shard)) {
            fs::remove_file(&path).cannot("remove", &path)?;
        }
        print(format_args!("\nDestroy  {}", shard_list(shards)))
    }

    fn open(&self) -> Result<Box<dyn Set>> {
        Visit::new(&self.folders, &Request::default()).open()
    }

    fn shard_path(&self, shard: usize) -> PathBuf {
        names::final_path(&self.folders[0], NAME.as_ref(), shard)
    }
}

fn differs() -> Error {
    Error::unrecoverable("the decoded file differs from the original")
}

fn hash_of(path: &Path) -> Result<blake3::Hash> {
    let file = fs::File::open(path).cannot("open", path)?;
    let mut hasher = blake3::Hasher::new();
    Ok(hasher.update_reader(file).cannot("read", path)?.finalize())
}

fn speed(bytes: u64, start: Instant) -> String {
    let per_second = bytes as f64 / start.elapsed().as_secs_f64();
    format!("{}/s", HumanBytes(per_second as u64))
}
