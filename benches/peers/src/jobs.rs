//! The races of codes with few parities, one table each.

use std::thread;

use anyhow::{Result, ensure};
use lrcodec::{Codec, Kernel};

use crate::chart::{Cell, SERIES};
use crate::contenders::*;
use crate::isal::Isal;
use crate::memory::{Arena, Size};
use crate::race::{Contender, race};
use crate::table::Table;

pub const SHAPES: [&str; 4] = ["12+2+2", "24+2+2", "48+4+3", "96+4+4"];

pub struct Bench {
    pub kernel: Kernel,
    pub isal: Isal,
    pub arena: Arena,
    /// Whether to race the two Rust crates, which take most of the time.
    pub crates: bool,
    /// The races against the better peer run only the jobs whose names hold this.
    pub filter: String,
}

impl Bench {
    pub fn codec(&self, spec: &str) -> Result<Codec> {
        Ok(Codec::with_kernel(spec.parse()?, self.kernel)?)
    }

    pub fn encode(&mut self) -> Result<Vec<Cell>> {
        let mut table = Table::new("LRC encode", &[ISAL, RS_SIMD, BEST, RS_ERASURE, LIMIT]);
        let mut cells = Vec::new();
        for (shape, spec) in SHAPES.into_iter().enumerate() {
            for (index, size) in Size::ALL.into_iter().enumerate() {
                let (speeds, ratio) = self.encode_cell(&mut table, spec, size)?;
                cells.push(Cell {
                    shape,
                    size: index,
                    speeds,
                    ratio,
                });
            }
        }
        table.summarise();
        Ok(cells)
    }

    fn encode_cell(
        &mut self,
        table: &mut Table,
        spec: &str,
        size: Size,
    ) -> Result<([f64; 4], f64)> {
        let codec = self.codec(spec)?;
        let code = codec.code();
        let (k, m) = (code.k(), code.n() - code.k());
        let mut contenders = vec![encoder(&codec)];
        contenders.extend(isal_encoders(&self.isal, code)?);
        if self.crates {
            contenders.extend(rs_simd(k, m, size)?);
            contenders.push(rs_erasure(k, m)?);
        }
        contenders.extend(streaming_limit().filter(|_| size.cold));
        let times = race(&mut self.arena.stripes(k, m, size), contenders)?;
        table.row(spec, size.name, k * size.len, &times);
        let speeds = SERIES.map(|(name, _)| (k * size.len) as f64 / times.seconds(name) / 1e9);
        Ok((speeds, times.ratio(ISAL)))
    }

    pub fn repair_one(&mut self) -> Result<()> {
        let mut table = Table::new("Repair of one shard (GB/s read)", &[XOR_GEN, ISAL]);
        for spec in SHAPES {
            let plan = self.codec(spec)?.plan(&[0], &[0])?;
            let (reads, rows) = (plan.reads().len(), plan_rows(&plan)?);
            for size in Size::ALL {
                let contenders = vec![
                    repairer(&plan),
                    xor_gen(&self.isal),
                    isal_dense(&self.isal, &rows),
                ];
                let times = race(&mut self.arena.stripes(reads, 1, size), contenders)?;
                table.row(spec, size.name, reads * size.len, &times);
            }
        }
        table.summarise();

        let mut table = Table::new(
            "One shard of 12+2+2 against one of RS 12+4 (GB/s rebuilt)",
            &[ISAL],
        );
        let local = self.codec(SHAPES[0])?.plan(&[0], &[0])?;
        let plain = self.codec("12+4")?.plan(&[0], &[0])?;
        for size in Size::ALL {
            let ours = Contender::new(OURS, |stripe| {
                let (sources, outputs) = stripe.split();
                local.run(&sources[..local.reads().len()], outputs).unwrap();
            });
            let theirs = isal_dense(&self.isal, &plan_rows(&plain)?).checked_by(|sources| {
                let mut outputs = vec![vec![0; size.len]];
                plain.run(sources, &mut outputs).unwrap();
                outputs
            });
            let times = race(&mut self.arena.stripes(12, 1, size), vec![ours, theirs])?;
            table.row("7 reads against 12", size.name, size.len, &times);
        }
        table.summarise();
        Ok(())
    }

    pub fn repair_many(&mut self) -> Result<()> {
        let mut table = Table::new("Repair of globals + 1 data shards of one group", &[ISAL]);
        for spec in SHAPES {
            let codec = self.codec(spec)?;
            let lost: Vec<usize> = (0..=codec.code().global_parities().len()).collect();
            let plan = codec.plan(&lost, &lost)?;
            let reads = plan.reads();
            // The last shard is the XOR of the rest of its group.
            let place = |&shard: &usize| reads.binary_search(&shard).unwrap_or(reads.len() + shard);
            let mut group: Vec<usize> = codec.code().groups()[0]
                .shards()
                .iter()
                .map(place)
                .collect();
            group.sort_unstable();
            let xors = [group];
            for size in Size::ALL {
                let mut contenders = vec![repairer(&plan)];
                contenders.extend(isal_forms(&self.isal, &plan_rows(&plan)?, &xors));
                let times = race(
                    &mut self.arena.stripes(reads.len(), lost.len(), size),
                    contenders,
                )?;
                table.row(spec, size.name, reads.len() * size.len, &times);
            }
        }
        table.summarise();
        Ok(())
    }

    pub fn reed_solomon(&mut self) -> Result<()> {
        let mut table = Table::new("Plain Reed-Solomon", &[ISAL]);
        for (k, m) in [(6, 3), (10, 4), (17, 3)] {
            let codec = self.codec(&format!("{k}+{m}"))?;
            let lost: Vec<usize> = (0..m).collect();
            let plan = codec.plan(&lost, &lost)?;
            for (job, size) in ["encode", "repair"]
                .into_iter()
                .flat_map(|job| Size::ALL.map(|size| (job, size)))
            {
                let (ours, rows) = match job {
                    "encode" => (encoder(&codec), parity_rows(codec.code())?),
                    _ => (repairer(&plan), plan_rows(&plan)?),
                };
                let contenders = vec![ours, isal_dense(&self.isal, &rows)];
                let times = race(&mut self.arena.stripes(k, m, size), contenders)?;
                table.row(&format!("{k}+{m} {job}"), size.name, k * size.len, &times);
            }
        }
        table.summarise();
        Ok(())
    }

    pub fn long(&mut self) -> Result<()> {
        let mut table = Table::new("A long code against RS 511+260", &[RS_SIMD]);
        let (spec, size) = ("cyclic:q=256,n=771", Size::MEDIUM);
        let codec = self.codec(spec)?;
        let (k, m) = (codec.code().k(), codec.code().n() - codec.code().k());
        let mut stripes = self.arena.stripes(k, m, size);
        let (data, parity) = stripes[0].split();
        codec.encode(data, parity)?;
        let head = |shard: &crate::memory::Shard| shard.as_ref()[..64].to_vec();
        let mut expected = vec![vec![0; 64]; m];
        lrcodec::reference::encode(
            codec.code(),
            &data.iter().map(head).collect::<Vec<_>>(),
            &mut expected,
        )?;
        ensure!(
            parity.iter().map(head).eq(expected),
            "the parity differs from the reference"
        );
        let mut contenders = vec![encoder(&codec)];
        contenders.extend(rs_simd(k, m, size)?);
        let times = race(&mut stripes, contenders)?;
        table.row(&format!("`{spec}`"), size.name, k * size.len, &times);
        Ok(())
    }

    pub fn threads(&mut self) -> Result<()> {
        const ONE: &str = "one thread";
        let mut table = Table::new("Threads", &[ONE]);
        let (codec, size) = (self.codec(SHAPES[0])?, Size::cached("64 MiB", 64 << 20));
        let cores = thread::available_parallelism()?.get();
        for threads in (1..=cores.ilog2()).map(|doublings| 1 << doublings) {
            let split = Contender::new(OURS, |stripe| {
                let (data, parity) = stripe.split();
                let part = size.len / threads;
                let mut parity: Vec<_> = parity
                    .iter_mut()
                    .map(|p| p.as_mut().chunks_mut(part))
                    .collect();
                thread::scope(|scope| {
                    for start in (0..size.len).step_by(part) {
                        let data: Vec<_> =
                            data.iter().map(|d| &d.as_ref()[start..][..part]).collect();
                        let mut parity: Vec<_> =
                            parity.iter_mut().flat_map(Iterator::next).collect();
                        let codec = &codec;
                        scope.spawn(move || codec.encode(&data, &mut parity).unwrap());
                    }
                });
            });
            let mut whole = encoder(&codec);
            whole.name = ONE;
            let times = race(&mut self.arena.stripes(12, 4, size), vec![split, whole])?;
            table.row(
                &format!("12+2+2 encode, {threads} threads"),
                size.name,
                12 * size.len,
                &times,
            );
        }
        Ok(())
    }
}
