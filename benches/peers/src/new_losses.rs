//! The races that count planning: a new loss on every call, and building a codec.

use std::hint::black_box;

use anyhow::{Result, ensure};
use lrcodec::{Codec, Plan, RsBuilder, RsMatrix};
use reed_solomon_erasure::galois_8::ReedSolomon;
use reed_solomon_simd::ReedSolomonDecoder;

use crate::contenders::*;
use crate::jobs::Bench;
use crate::losses::{Loss, Losses};
use crate::memory::{Size, Stripe};
use crate::parities::spec;
use crate::race::{Contender, race};
use crate::table::Table;

const KEPT: &str = "a kept plan";
/// Few enough that the kept plans stay in the caches.
const KEPT_PLANS: usize = 64;

/// A job's name, how many shards it loses, and their size.
pub type Cells = &'static [(&'static str, usize, Size)];

pub const REED_SOLOMON_LOSSES: Cells = &[
    ("backblaze 12+4", 4, Size::SHORT),
    ("backblaze 16+16", 16, Size::SHORT),
    ("backblaze 32+32", 32, Size::SHORT),
    ("backblaze 64+64", 64, Size::SHORT),
    ("backblaze 32+32", 32, Size::MIDDLE),
    ("backblaze 48+16", 16, Size::SMALL),
    ("backblaze 96+32", 32, Size::SMALL),
    ("backblaze 192+64", 64, Size::SMALL),
    ("backblaze 128+128", 128, Size::TINY),
    ("backblaze 32+32", 8, Size::SHORT),
];

pub const PAPERS_LOSSES: Cells = &[
    ("tamo-barg:n=256,k=180,r=15", 40, Size::SMALL),
    ("tamo-barg:n=64,k=42,r=7", 15, Size::SMALL),
    ("rational:r=7,groups=32,t=24", 50, Size::SMALL),
    ("elliptic:r=7,groups=36,t=30", 40, Size::SMALL),
];

const NARROW: [&str; 5] = ["6+3", "10+4", "12+2+2", "48+4+3", "96+4+4"];

/// One of a stripe's shards, as a source of a plan.
#[derive(Clone, Copy)]
struct Source(*const u8, usize);

impl AsRef<[u8]> for Source {
    fn as_ref(&self) -> &[u8] {
        // SAFETY: `run` makes it from an input, and uses it only while it borrows the stripe.
        unsafe { std::slice::from_raw_parts(self.0, self.1) }
    }
}

/// Runs a plan on a stripe whose inputs are all `n` shards. `sources` is only room.
fn run(plan: &Plan, stripe: &mut Stripe, sources: &mut Vec<Source>) {
    let (shards, outputs) = stripe.split();
    let source = |&shard: &usize| {
        let bytes = shards[shard].as_ref();
        Source(bytes.as_ptr(), bytes.len())
    };
    sources.clear();
    sources.extend(plan.reads().iter().map(source));
    (plan.run(sources, &mut outputs[..plan.wanted().len()])).unwrap();
}

/// Plans each loss and runs the plan.
fn planner<'a>(codec: &'a Codec, losses: &'a [Loss]) -> Contender<'a> {
    let (mut losses, mut sources) = (losses.iter().cycle(), Vec::new());
    Contender::new(OURS, move |stripe| {
        let loss = losses.next().unwrap();
        let plan = codec.plan(&loss.lost, loss.wanted()).unwrap();
        run(&plan, stripe, &mut sources);
    })
}

/// Checks that the first few losses are rebuilt.
fn check(codec: &Codec, losses: &Losses, len: usize) -> Result<()> {
    let data = Vec::from_iter((0..codec.code().k() * len).map(|at| (at % 251) as u8));
    let shards = codec.encode_bytes(&data)?;
    for loss in &losses.all()[..8] {
        let plan = codec.plan(&loss.lost, loss.wanted())?;
        let sources = Vec::from_iter(plan.reads().iter().map(|&shard| &shards[shard]));
        let mut rebuilt = vec![vec![0; len]; loss.wanted().len()];
        plan.run(&sources, &mut rebuilt)?;
        let is_right = |(&shard, bytes): (&usize, &Vec<u8>)| *shards[shard] == **bytes;
        ensure!(
            loss.wanted().iter().zip(&rebuilt).all(is_right),
            "{OURS} did not restore a shard"
        );
    }
    Ok(())
}

/// Gives the decoder the first `k` survivors of each loss, on a stripe of its own.
fn rs_simd_repairers<'a>(
    codec: &Codec,
    size: Size,
    losses: &'a Losses,
) -> Result<Vec<Contender<'a>>> {
    let (n, k) = (codec.code().n(), codec.code().k());
    with_longer_shards(size, |len| {
        let mut shards = shards_of_noise(k, len);
        shards.extend(reed_solomon_simd::encode(k, n - k, &shards)?);
        let mut decoder = ReedSolomonDecoder::new(k, n - k, len)?;
        let mut next = losses.endless();
        let contender = Contender::new(RS_SIMD, move |_| {
            let loss = next();
            let mut lost = loss.lost.iter().peekable();
            let survivors = (0..n).filter(|shard| lost.next_if_eq(&shard).is_none());
            for shard in survivors.take(k) {
                match shard.checked_sub(k) {
                    None => decoder.add_original_shard(shard, &shards[shard]),
                    Some(parity) => decoder.add_recovery_shard(parity, &shards[shard]),
                }
                .unwrap();
            }
            let (restored, first) = (decoder.decode().unwrap(), loss.lost[0]);
            assert!(
                restored.restored_original(first).unwrap()[..64] == shards[first][..64],
                "{RS_SIMD} did not restore a shard"
            );
        });
        Ok(contender.checked_by(|_| Vec::new()))
    })
}

impl Bench {
    pub fn new_losses(&mut self, title: &str, cells: Cells) -> Result<()> {
        let has_additive =
            |name: &str| cfg!(feature = "additive-fft") && name.starts_with("backblaze");
        let peers: &[&str] = match cells.iter().any(|cell| has_additive(cell.0)) {
            true => &[ADDITIVE[0], ADDITIVE[1], RS_SIMD, BEST],
            false => &[RS_SIMD],
        };
        let mut table = Table::of_times(title, peers);
        for &(name, count, size) in cells.iter().filter(|cell| cell.0.contains(&self.filter)) {
            let codec = Codec::with_kernel(spec(name).parse()?, self.kernel)?;
            let losses = Losses::draw(codec.code(), count);
            check(&codec, &losses, size.len)?;
            let mut contenders = vec![planner(&codec, losses.all())];
            contenders.extend(rs_simd_repairers(&codec, size, &losses)?);
            #[cfg(feature = "additive-fft")]
            if has_additive(name) {
                contenders.extend(crate::additive::repairers(&codec, size.len, &losses)?);
            }
            let mut stripes = self.arena.stripes(codec.code().n(), count, size);
            let times = race(&mut stripes, contenders)?;
            table.row(&format!("`{name}`, {count} lost"), size.name, 0, &times);
        }
        table.summarise();
        Ok(())
    }

    pub fn narrow_losses(&mut self) -> Result<()> {
        let mut table = Table::of_times("New losses of narrow codes", &[KEPT]);
        for name in NARROW {
            let (codec, size) = (self.codec(name)?, Size::SMALL);
            let count = codec.code().distance().at_least() - 1;
            let losses = Losses::draw(codec.code(), count);
            check(&codec, &losses, size.len)?;
            let plan = |loss: &Loss| codec.plan(&loss.lost, loss.wanted());
            let plans = losses.all()[..KEPT_PLANS].iter().map(plan);
            let plans = plans.collect::<Result<Vec<_>, _>>()?;
            let (mut plans, mut sources) = (plans.iter().cycle(), Vec::new());
            let kept = Contender::new(KEPT, move |stripe| {
                run(plans.next().unwrap(), stripe, &mut sources)
            });
            let contenders = vec![planner(&codec, losses.all()), kept];
            let mut stripes = self.arena.stripes(codec.code().n(), count, size);
            let times = race(&mut stripes, contenders)?;
            table.row(&format!("`{name}`, {count} lost"), size.name, 0, &times);
        }
        table.summarise();
        Ok(())
    }

    pub fn building(&mut self) -> Result<()> {
        let mut table = Table::of_times("Building a codec", &[RS_ERASURE]);
        for (k, m) in [(10, 4), (12, 4), (32, 32), (128, 128)] {
            let kernel = self.kernel;
            let ours = Contender::new(OURS, |_| {
                let code = RsBuilder::new(k, m).matrix(RsMatrix::Backblaze).build();
                black_box(Codec::with_kernel(code.unwrap(), kernel).unwrap());
            });
            let theirs = Contender::new(RS_ERASURE, |_| {
                black_box(ReedSolomon::new(k, m).unwrap());
            });
            let mut stripes = self.arena.stripes(0, 0, Size::TINY);
            let times = race(&mut stripes, vec![ours, theirs])?;
            table.row(&format!("`backblaze {k}+{m}`"), "", 0, &times);
        }
        table.summarise();
        Ok(())
    }
}
