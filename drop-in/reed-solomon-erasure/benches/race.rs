//! Races this crate against the original with `simd-accel`, and prints how many times as
//! fast it is. Each job is the same source for both, and includes what an engine pays:
//! the checks, the planning, and allocating and freeing the rebuilt shards.
//!
//! cargo bench -p lrcodec-reed-solomon-erasure --features reed-solomon-erasure/simd-accel

use std::hint::black_box;
use std::time::{Duration, Instant};

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

const SHAPES: [(usize, usize); 7] = [(4, 2), (6, 3), (8, 4), (10, 4), (17, 3), (32, 32), (33, 67)];
const LENGTHS: [usize; 5] = [125, 1 << 10, 8 << 10, 64 << 10, 1 << 20];
/// Far more than either crate's cache holds. A narrow code has few losses, so they recur.
const LOSSES: usize = 4096;
const ROUNDS: usize = 15;
const ROUND: Duration = Duration::from_millis(2);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Job {
    Encode,
    /// `reconstruct`, with as many shards lost as there are parities.
    Repair,
    /// `reconstruct_data`, with one data shard lost, and up to as many in all as for a repair.
    Read,
    /// A repair that calls `ReedSolomon::new` first.
    NewAndRepair,
}

/// Makes a closure that does the job once, on the next loss, and checks one rebuilt byte.
macro_rules! contender {
    ($rse:ident, $job:ident, $k:ident, $m:ident, $stripe:ident, $losses:ident) => {{
        let new = move || $rse::galois_8::ReedSolomon::new($k, $m).unwrap();
        let (coder, stripe) = (new(), &$stripe);
        let mut losses = $losses.iter().cycle();
        let mut whole = Vec::from_iter(stripe.iter().filter(|_| $job == Job::Encode).cloned());
        let mut shards = Vec::from_iter(stripe.iter().skip(whole.len()).cloned().map(Some));
        let mut set_aside = Vec::new();
        move || {
            if $job == Job::Encode {
                return coder.encode(black_box(&mut whole)).unwrap();
            }
            let lost = losses.next().unwrap();
            set_aside.extend(lost.iter().map(|&shard| shards[shard].take()));
            match $job {
                Job::Read => coder.reconstruct_data(&mut shards).unwrap(),
                Job::NewAndRepair => new().reconstruct(&mut shards).unwrap(),
                _ => coder.reconstruct(&mut shards).unwrap(),
            }
            assert_eq!(shards[lost[0]].as_ref().unwrap()[0], stripe[lost[0]][0]);
            for (&shard, bytes) in lost.iter().zip(set_aside.drain(..)) {
                shards[shard] = bytes;
            }
        }
    }};
}

fn random_loss(random: &mut TestRng, job: Job, k: usize, m: usize) -> Vec<usize> {
    let mut below = |bound: usize| random.next_u32() as usize % bound;
    let (mut lost, count) = match job {
        Job::Read => (vec![below(k)], 1 + below(m)),
        _ => (Vec::new(), m),
    };
    while lost.len() < count {
        lost.extend(Some(below(k + m)).filter(|shard| !lost.contains(shard)));
    }
    lost
}

/// The seconds of a call of each contender, in its best round. They take turns.
fn race(mut contenders: [&mut dyn FnMut(); 2]) -> [f64; 2] {
    let calls = contenders.each_mut().map(|call| {
        let start = Instant::now();
        (1..).find(|_| (call(), start.elapsed() > ROUND).1).unwrap()
    });
    let mut best = [f64::INFINITY; 2];
    for side in [0, 1].repeat(ROUNDS) {
        let start = Instant::now();
        (0..calls[side]).for_each(|_| contenders[side]());
        best[side] = best[side].min(start.elapsed().as_secs_f64() / f64::from(calls[side]));
    }
    best
}

fn main() {
    // Once it has freed a large block, glibc keeps freed memory, as in a server that has run for
    // a while. Until then, luck decides which side pays for faulting in fresh pages.
    drop(black_box(vec![0u8; 31 << 20]));
    let mut random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    println!("Kernel: {}", lrcodec::Kernel::best());
    for job in [Job::Encode, Job::Repair, Job::Read, Job::NewAndRepair] {
        println!("\n{job:?}: times as fast (our µs), at {LENGTHS:?} bytes");
        let mut ratios = Vec::new();
        for (k, m) in SHAPES {
            print!("{:>6}", format!("{k}+{m}"));
            let losses = Vec::from_iter((0..LOSSES).map(|_| random_loss(&mut random, job, k, m)));
            for len in LENGTHS {
                let mut stripe = vec![vec![0; len]; k + m];
                (stripe[..k].iter_mut()).for_each(|shard| random.fill_bytes(shard));
                let coder = lrcodec_reed_solomon_erasure::galois_8::ReedSolomon::new(k, m);
                coder.unwrap().encode(&mut stripe).unwrap();
                let [ours, original] = race([
                    &mut contender!(lrcodec_reed_solomon_erasure, job, k, m, stripe, losses),
                    &mut contender!(reed_solomon_erasure, job, k, m, stripe, losses),
                ]);
                print!(" {:6.1} ({:8.2})", original / ours, ours * 1e6);
                ratios.push(original / ours);
            }
            println!();
        }
        let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
        let least = ratios.iter().copied().fold(f64::INFINITY, f64::min);
        println!("Geometric mean {mean:.1}, least {least:.2}");
    }
}
