//! A small engine: it writes an object to sixteen disks, loses some of them, and repairs.
//!
//! The disks are kept in memory. A real engine also stores a checksum with each shard, and
//! treats one that fails it as lost.
//!
//! Run it with `cargo run --example engine`.

use lrcodec::{Codec, Error, Result};

/// One object. Store the codec's spec and `len` with its shards.
struct Stripe {
    codec: Codec,
    len: usize,
    /// One shard on each disk, or `None` if the disk has failed.
    disks: Vec<Option<Vec<u8>>>,
}

impl Stripe {
    fn write(codec: Codec, object: &[u8]) -> Result<Self> {
        let shards = codec.encode_bytes(object)?;
        Ok(Self {
            codec,
            len: object.len(),
            disks: shards.iter().map(|shard| Some(shard.to_vec())).collect(),
        })
    }

    fn read(&self) -> Result<Vec<u8>> {
        self.codec.decode_bytes(&self.disks, self.len)
    }

    /// Rebuilds every lost shard, and returns how many others that had to read.
    fn repair(&mut self) -> Result<usize> {
        let lost: Vec<usize> = (0..self.disks.len())
            .filter(|&disk| self.disks[disk].is_none())
            .collect();

        // The plan names its sources before any I/O, so only those disks are read.
        let plan = self.codec.plan_cache().plan(&lost, &lost)?;
        let sources: Vec<&Vec<u8>> = (plan.reads().iter())
            .flat_map(|&disk| &self.disks[disk])
            .collect();
        let mut rebuilt = vec![Vec::new(); lost.len()];
        plan.run_uninit(&sources, &mut rebuilt)?;

        for (disk, shard) in lost.into_iter().zip(rebuilt) {
            self.disks[disk] = Some(shard);
        }
        Ok(plan.reads().len())
    }
}

fn main() -> Result<()> {
    let object = b"the only copy of something that matters. ".repeat(1000);
    let mut stripe = Stripe::write("12+2+2".parse()?, &object)?;
    let as_written = stripe.disks.clone();

    for failed in [&[3][..], &[0, 5, 9]] {
        for &disk in failed {
            stripe.disks[disk] = None;
        }
        assert_eq!(stripe.read()?, object);
        let reads = stripe.repair()?;
        assert_eq!(stripe.disks, as_written);
        println!("lost {failed:?}, and repaired that from {reads} shards");
    }

    // Four losses in one group are more than this code survives.
    stripe.disks[..4].fill(None);
    let refusal = stripe.repair().unwrap_err();
    assert!(matches!(refusal, Error::Unrecoverable { .. }));
    println!("{refusal}");
    Ok(())
}
