//! The races against the better of ISA-L and reed-solomon-simd, at any number of parities.

use std::path::Path;

use anyhow::Result;

use crate::capi::Capi;
use crate::contenders::*;
use crate::jobs::Bench;
use crate::memory::Size;
use crate::race::{Contender, Times, race};
use crate::table::Table;

const PEERS: &[&str] = &[ISAL, RS_SIMD, BEST];

/// A job's name is a spec, or a matrix and a shape.
pub type Cells = &'static [(&'static str, Size)];

pub const MANY_PARITIES: Cells = &[
    ("backblaze 32+32", Size::MIDDLE),
    ("backblaze 48+16", Size::MIDDLE),
    ("backblaze 29+51", Size::MIDDLE),
    ("backblaze 200+56", Size::SMALL),
    ("backblaze 128+128", Size::SMALL),
    ("isal-cauchy 64+64", Size::SMALL),
];

/// Stripes of 4 to 8 MiB, which outgrow a second-level cache.
pub const LARGE_STRIPES: Cells = &[
    ("backblaze 32+32", Size::MEDIUM),
    ("backblaze 29+51", Size::MEDIUM),
    ("isal-cauchy 64+64", Size::MEDIUM),
    ("backblaze 128+128", Size::MIDDLE),
    ("elliptic:r=7,groups=36,t=30", Size::MIDDLE),
];

pub const PAPERS: Cells = &[
    ("tamo-barg:n=256,k=180,r=15", Size::SMALL),
    ("tamo-barg:n=255,k=160,r=4", Size::SMALL),
    ("tamo-barg:n=64,k=42,r=7", Size::SMALL),
    ("rational:r=7,groups=32,t=24", Size::SMALL),
    ("elliptic:r=7,groups=36,t=30", Size::SMALL),
    ("curve-product:r=3,groups=100,t=80", Size::SMALL),
];

pub const MANY_GLOBALS: Cells = &[
    ("96+4+5", Size::MIDDLE),
    ("96+6+8", Size::MIDDLE),
    ("lrc:k=1000,groups=20,globals=64,q=65536", Size::SMALL),
];

pub const DEPLOYED: Cells = &[
    ("backblaze 12+4", Size::MEDIUM),
    ("backblaze 8+8", Size::MEDIUM),
    ("backblaze 10+4", Size::MEDIUM),
    ("backblaze 17+3", Size::MEDIUM),
    ("backblaze 4+2", Size::MEDIUM),
    ("isal-cauchy 6+3", Size::MEDIUM),
    ("isal-cauchy 10+4", Size::MEDIUM),
];

pub const OTHER_MATRICES: Cells = &[
    ("zfec 10+4", Size::MEDIUM),
    ("zfec 32+32", Size::MIDDLE),
    ("zfec 200+56", Size::SMALL),
    ("isal-vandermonde-inverse 128+127", Size::SMALL),
    ("liberasurecode-vandermonde 10+4", Size::MEDIUM),
    ("liberasurecode-vandermonde 48+16", Size::MIDDLE),
];

const SHORT_SHARDS: Cells = &[
    ("4+2", Size::cached("256 B", 256)),
    ("10+4", Size::cached("256 B", 256)),
    ("12+2+2", Size::cached("256 B", 256)),
    ("12+2+2", Size::cached("1,000 B", 1000)),
    ("10+2", Size::cached("1,200 B", 1200)),
    ("20+5", Size::cached("1,200 B", 1200)),
];

/// The data shards, and the parity counts, of the chart.
pub const CURVE_DATA: usize = 128;
const CURVE_PARITIES: [usize; 14] = [2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128];

pub fn spec(name: &str) -> String {
    let shape = name
        .split_once(' ')
        .and_then(|(matrix, shape)| Some((matrix, shape.split_once('+')?)));
    shape.map_or(name.into(), |(matrix, (k, m))| {
        format!("rs:k={k},m={m},matrix={matrix}")
    })
}

/// Some of `k` shards: the first, or ones that follow no pattern.
fn losses(k: usize, count: usize, scattered: bool) -> Vec<usize> {
    let mut shards: Vec<usize> = (0..k).collect();
    if scattered {
        let mix = |word: u64| (word ^ word >> 29).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        shards.sort_by_key(|&shard| mix(mix(shard as u64 + 1)));
    }
    shards.truncate(count);
    shards
}

impl Bench {
    /// Races `ours` at the encoding of a code. Returns its `k` too.
    fn race_encoding(
        &mut self,
        name: &str,
        size: Size,
        ours: Option<Contender>,
    ) -> Result<(usize, Times)> {
        let codec = self.codec(&spec(name))?;
        let (k, m) = (codec.code().k(), codec.code().n() - codec.code().k());
        let mut contenders = vec![ours.unwrap_or_else(|| encoder(&codec))];
        contenders.extend(isal_encoders(&self.isal, codec.code())?);
        contenders.extend(rs_simd(k, m, size)?);
        Ok((k, race(&mut self.arena.stripes(k, m, size), contenders)?))
    }

    pub fn encodings(&mut self, title: &str, cells: Cells) -> Result<()> {
        let mut table = Table::new(title, PEERS);
        for &(name, size) in cells {
            if name.contains(&self.filter) {
                let (k, times) = self.race_encoding(name, size, None)?;
                table.row(&format!("`{name}`"), size.name, k * size.len, &times);
            }
        }
        table.summarise();
        Ok(())
    }

    pub fn small_shards(&mut self, library: &Path) -> Result<()> {
        let mut table = Table::new("Short shards, through the C API", &[ISAL]);
        for &(name, size) in SHORT_SHARDS {
            let capi = Capi::load(library, name, self.kernel)?;
            let (k, times) = self.race_encoding(name, size, Some(capi.encoder()))?;
            table.row(&format!("`{name}`"), size.name, k * size.len, &times);
        }
        table.summarise();
        Ok(())
    }

    pub fn large_repairs(&mut self) -> Result<()> {
        let mut table = Table::new("Large repairs", PEERS);
        for (k, m, count, size) in [(32, 32, 16, Size::MIDDLE), (200, 56, 56, Size::SMALL)] {
            let name = format!("backblaze {k}+{m}");
            for scattered in [false, true]
                .into_iter()
                .filter(|_| name.contains(&self.filter))
            {
                let lost = losses(k, count, scattered);
                let plan = self.codec(&spec(&name))?.plan(&lost, &lost)?;
                let mut contenders =
                    vec![repairer(&plan), isal_dense(&self.isal, &plan_rows(&plan)?)];
                contenders.extend(rs_simd_repair(k, m, &lost, size)?);
                let times = race(&mut self.arena.stripes(k, count, size), contenders)?;
                let how = if scattered { "scattered" } else { "in a row" };
                table.row(
                    &format!("`{name}`, {count} {how}"),
                    size.name,
                    k * size.len,
                    &times,
                );
            }
        }
        table.summarise();
        Ok(())
    }

    /// For each parity count, the GB/s of lrcodec, ISA-L and reed-solomon-simd.
    pub fn parity_curve(&mut self) -> Result<Vec<(usize, [f64; 3])>> {
        let mut table = Table::new("Speed against parity count", PEERS);
        let (mut points, size) = (Vec::new(), Size::SMALL);
        for m in CURVE_PARITIES {
            let name = format!("backblaze {CURVE_DATA}+{m}");
            let (k, times) = self.race_encoding(&name, size, None)?;
            table.row(&format!("`{name}`"), size.name, k * size.len, &times);
            let speed = |name| (k * size.len) as f64 / times.seconds(name) / 1e9;
            points.push((m, [OURS, ISAL, RS_SIMD].map(speed)));
        }
        table.summarise();
        Ok(points)
    }
}
