//! Splits large shards across an engine's own threads.
//!
//! The library starts no threads. Ranges of whole units code independently and a
//! codec is `Sync`, so each thread takes the same range of every shard. Plans,
//! updates and checks split in the same way.
//!
//! Run it with `cargo run --release --example threads`.

use std::thread;
use std::time::Instant;

use lrcodec::{Codec, Result, Shard, Shards};

const SHARD_LEN: usize = 16 << 20;

fn encode_on_threads(
    codec: &Codec,
    data: &[Shard],
    parity: &mut [Shard],
    threads: usize,
) -> Result<()> {
    let len = data[0].len();
    // Whole units, and whole cache lines so that no two threads write to one.
    let part = len
        .div_ceil(threads)
        .max(1)
        .next_multiple_of(64 * codec.unit());
    let mut data: Vec<_> = data.iter().map(|shard| shard.chunks(part)).collect();
    let mut parity: Vec<_> = parity
        .iter_mut()
        .map(|shard| shard.chunks_mut(part))
        .collect();
    thread::scope(|scope| {
        let spawn = |_| {
            let data: Vec<&[u8]> = data.iter_mut().flat_map(Iterator::next).collect();
            let mut parity: Vec<&mut [u8]> = parity.iter_mut().flat_map(Iterator::next).collect();
            scope.spawn(move || codec.encode(&data, &mut parity))
        };
        let workers: Vec<_> = (0..len.div_ceil(part)).map(spawn).collect();
        (workers.into_iter()).try_for_each(|worker| worker.join().expect("a worker panicked"))
    })
}

fn main() -> Result<()> {
    let codec: Codec = "lrc:k=12,groups=2,globals=2".parse()?;
    let (n, k) = (codec.code().n(), codec.code().k());
    let mut shards = Shards::new(n, SHARD_LEN)?;
    for (index, byte) in shards[..k]
        .iter_mut()
        .flat_map(|shard| shard.iter_mut())
        .enumerate()
    {
        *byte = (index % 251) as u8;
    }

    let cores = thread::available_parallelism().map_or(1, usize::from);
    for threads in (0..=cores.ilog2()).map(|doublings| 1 << doublings) {
        let (data, parity) = shards.split_at_mut(k);
        parity.iter_mut().for_each(|shard| shard.fill(0xFF));
        let start = Instant::now();
        encode_on_threads(&codec, data, parity, threads)?;
        let speed = (k * SHARD_LEN) as f64 / start.elapsed().as_secs_f64() / 1e9;
        codec.check(&shards)?;
        println!(
            "threads: {threads:2}, {speed:5.1} GB/s on {}",
            codec.kernel()
        );
    }
    Ok(())
}
