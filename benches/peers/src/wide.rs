//! Codes of a thousand shards and more, against reed-solomon-simd.

use anyhow::{Result, ensure};
use lrcodec::Codec;
use reed_solomon_simd::{ReedSolomonDecoder, ReedSolomonEncoder};

use crate::contenders::{OURS, RS_SIMD, shards_of_noise};
use crate::jobs::Bench;
use crate::losses::{Loss, Losses};
use crate::memory::Size;
use crate::race::{Contender, Times, race};
use crate::table::Table;

const SIZE: Size = Size::SHORT;

/// It stands in where reed-solomon-simd lacks a code's shape, stripe for stripe.
const WIDEST: (usize, usize) = (32768, 32768);

/// A spec, and how many of its shards are lost.
pub type Cells = &'static [(&'static str, usize)];

pub const WIDE: Cells = &[
    ("334+666", 666),
    ("1000+200", 200),
    ("1024+1024", 1024),
    ("8192+2048", 2048),
    ("32768+32768", 32768),
];

pub const LONG_LRCS: Cells = &[
    ("tamo-barg:q=65536,n=1024,k=720,r=15", 200),
    ("tamo-barg:q=65536,n=65536,k=49140,r=15", 10_000),
    ("gao-yang-b:q=65536,n=65536,k=44000,r=11", 10_000),
    ("gao-yang-c:q=65536,n=65537,k=40000,r=4", 10_000),
    ("rational:q=65536,r=7,groups=8192,t=6000", 10_000),
    ("lrc:q=65536,k=3000,groups=6,globals=400", 400),
];

/// A stripe, and room for as many shards again as it has parities.
struct Shards {
    k: usize,
    all: Vec<Vec<u8>>,
    room: Vec<Vec<u8>>,
}

impl Shards {
    fn new(
        k: usize,
        m: usize,
        encode: impl FnOnce(&[Vec<u8>]) -> Result<Vec<Vec<u8>>>,
    ) -> Result<Self> {
        let mut all = shards_of_noise(k, SIZE.len);
        all.extend(encode(&all)?);
        let room = vec![vec![0; SIZE.len]; m];
        Ok(Self { k, all, room })
    }

    fn of_codec(codec: &Codec) -> Result<Self> {
        let (k, m) = (codec.code().k(), codec.code().n() - codec.code().k());
        Self::new(k, m, |data| {
            let mut parity = vec![vec![0; SIZE.len]; m];
            codec.encode(data, &mut parity)?;
            Ok(parity)
        })
    }

    /// Plans the repair of the lost data, and runs it.
    fn rebuild(&mut self, codec: &Codec, loss: &Loss) {
        let plan = codec.plan(&loss.lost, loss.wanted()).unwrap();
        let sources = Vec::from_iter(plan.reads().iter().map(|&shard| &self.all[shard]));
        (plan.run(&sources, &mut self.room[..loss.wanted().len()])).unwrap();
    }
}

impl Bench {
    pub fn wide(&mut self, title: &str, cells: Cells) -> Result<()> {
        let mut rows = Vec::new();
        let filter = self.filter.clone();
        for &(spec, count) in cells.iter().filter(|cell| cell.0.contains(&filter)) {
            let codec = Codec::with_kernel(spec.parse()?, self.kernel)?;
            let (n, k) = (codec.code().n(), codec.code().k());
            let (k, m) = Some((k, n - k))
                .filter(|&(k, m)| ReedSolomonEncoder::supports(k, m))
                .unwrap_or(WIDEST);
            let mut ours = Shards::of_codec(&codec)?;
            let theirs = Shards::new(k, m, |data| Ok(reed_solomon_simd::encode(k, m, data)?))?;
            ensure!(
                !codec.code().groups().is_empty() || ours.all == theirs.all,
                "{OURS} and {RS_SIMD} disagree on {spec}"
            );
            let encoding = self.wide_encode(&codec, &mut ours, &theirs)?;
            rows.push((
                spec,
                count,
                encoding,
                self.wide_repair(&codec, count, &mut ours, &theirs)?,
            ));
        }
        let mut table = Table::of_times(&format!("{title}: encoding"), &[RS_SIMD]);
        for (spec, _, times, _) in &rows {
            table.row(&format!("`{spec}`"), SIZE.name, 0, times);
        }
        table.summarise();
        let mut table = Table::of_times(&format!("{title}: a new loss"), &[RS_SIMD]);
        for (spec, count, _, times) in &rows {
            table.row(&format!("`{spec}`, {count} lost"), SIZE.name, 0, times);
        }
        table.summarise();
        Ok(())
    }

    /// The crate leaves its results in its own memory, and is not charged for copying them out.
    fn wide_encode(&mut self, codec: &Codec, ours: &mut Shards, theirs: &Shards) -> Result<Times> {
        let mut encoder = ReedSolomonEncoder::new(theirs.k, theirs.room.len(), SIZE.len)?;
        let contenders = vec![
            Contender::new(OURS, |_| {
                codec.encode(&ours.all[..ours.k], &mut ours.room).unwrap()
            }),
            Contender::new(RS_SIMD, |_| {
                for shard in &theirs.all[..theirs.k] {
                    encoder.add_original_shard(shard).unwrap();
                }
                let parity = encoder.encode().unwrap();
                assert!(parity.recovery(0).unwrap() == theirs.all[theirs.k]);
            }),
        ];
        race(&mut self.arena.stripes(0, 0, SIZE), contenders)
    }

    /// The crate gets the first `k` survivors. Neither side keeps anything of a loss.
    fn wide_repair(
        &mut self,
        codec: &Codec,
        count: usize,
        ours: &mut Shards,
        theirs: &Shards,
    ) -> Result<Times> {
        let (n, k) = (theirs.all.len(), theirs.k);
        let losses = Losses::draw_any(ours.all.len(), ours.k, count);
        let first = &losses.all()[0];
        ours.rebuild(codec, first);
        let is_right = |(&shard, bytes): (&usize, &Vec<u8>)| ours.all[shard] == *bytes;
        ensure!(
            first.wanted().iter().zip(&ours.room).all(is_right),
            "{OURS} did not restore a shard"
        );

        let their_losses = Losses::draw_any(n, k, count);
        let (mut next, mut their_next) = (losses.endless(), their_losses.endless());
        let mut decoder = ReedSolomonDecoder::new(k, n - k, SIZE.len)?;
        let contenders = vec![
            Contender::new(OURS, |_| ours.rebuild(codec, next())),
            Contender::new(RS_SIMD, |_| {
                let loss = their_next();
                let mut lost = loss.lost.iter().peekable();
                for shard in (0..n)
                    .filter(|shard| lost.next_if_eq(&shard).is_none())
                    .take(k)
                {
                    match shard.checked_sub(k) {
                        None => decoder.add_original_shard(shard, &theirs.all[shard]),
                        Some(parity) => decoder.add_recovery_shard(parity, &theirs.all[shard]),
                    }
                    .unwrap();
                }
                let (restored, first) = (decoder.decode().unwrap(), loss.lost[0]);
                assert!(restored.restored_original(first).unwrap() == theirs.all[first]);
            }),
        ];
        race(&mut self.arena.stripes(0, 0, SIZE), contenders)
    }
}
