//! What an engine pays around the kernels, each as a ratio to a plain run.
//!
//! `cargo bench --bench engine -- hedged` picks a table by name. The two sides of
//! a ratio take turns, and each counts its median round.

use std::hint::black_box;
use std::time::Instant;

use lrcodec::{Codec, Plan, Result, Shards};

const SPECS: [&str; 8] = [
    "12+2+2",
    "LRC(12,2,2)",
    "24+2+2",
    "48+4+3",
    "96+4+4",
    "10+4",
    "24+8",
    "lrc:k=12,groups=2,globals=2,delta=3",
];
const KIB: usize = 1 << 10;
const ROUNDS: usize = 15;
/// About how many bytes of data one round covers.
const ROUND_BYTES: usize = 16 << 20;
/// The orders of arrival that one round plans for.
const ORDERS: usize = 40;

type Table = fn(&str, &Codec) -> Result<()>;

fn main() -> Result<()> {
    let tables: [(&str, &str, Table); 3] = [
        (
            "hedged",
            "tracking and planning a new pattern, over its run on 64 KiB shards",
            hedged,
        ),
        (
            "encoder",
            "an Encoder given whole shards, over encode",
            encoder,
        ),
        ("uninit", "fresh outputs, over encode into old ones", uninit),
    ];
    let filter = std::env::args().skip(1).find(|word| !word.starts_with('-'));
    for (name, title, table) in tables {
        if filter.as_ref().is_none_or(|filter| name.contains(filter)) {
            println!("\n{name}: {title}");
            for spec in SPECS {
                table(spec, &spec.parse()?)?;
            }
        }
    }
    Ok(())
}

/// The median seconds of each contender.
fn race<const N: usize>(
    mut contenders: [&mut dyn FnMut() -> Result<()>; N],
    repeats: usize,
) -> Result<[f64; N]> {
    let mut times = [[0.0; ROUNDS]; N];
    for round in 0..ROUNDS {
        for (contender, times) in contenders.iter_mut().zip(&mut times) {
            contender()?;
            let start = Instant::now();
            (0..repeats).try_for_each(|_| contender())?;
            times[round] = start.elapsed().as_secs_f64() / repeats as f64;
        }
    }
    Ok(times.map(|mut times| {
        times.sort_by(f64::total_cmp);
        times[ROUNDS / 2]
    }))
}

fn stripe(codec: &Codec, len: usize) -> Result<Shards> {
    codec.encode_bytes(&Vec::from_iter(
        (0..codec.code().k() * len).map(|at| (at % 251) as u8),
    ))
}

/// Shards come in random order: all of them for a read of the data, and all but
/// the wanted one for a read of one shard.
fn hedged(spec: &str, codec: &Codec) -> Result<()> {
    let (n, k) = (codec.code().n(), codec.code().k());
    let shards = stripe(codec, 64 * KIB)?;
    let mut state = 1u64;
    let mut random = || {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        state >> 32
    };
    for (read, wanted) in [("all data", Vec::from_iter(0..k)), ("one shard", vec![3])] {
        let shuffled = |_| {
            let mut order = Vec::from_iter((0..n).filter(|&shard| wanted != [shard]));
            order.sort_by_cached_key(|_| random());
            order
        };
        // Each round plans for orders of its own, so that no branch is learnt.
        let orders: Vec<Vec<usize>> = (0..4 * ROUNDS * ORDERS).map(shuffled).collect();
        let follow = |order: &[usize]| -> Result<Plan> {
            let (mut arrivals, mut came) = (codec.arrivals(&wanted)?, 1);
            while !arrivals.add(order[came - 1])? {
                came += 1;
            }
            arrivals.plan()
        };
        let plans = orders[..ORDERS].iter().map(|order| follow(order));
        let plans = plans.collect::<Result<Vec<Plan>>>()?;
        let mut outputs = Shards::new(wanted.len(), 64 * KIB)?;
        let mut fresh = orders.iter().cycle().skip(ORDERS);
        let [planning, run] = race(
            [
                &mut || {
                    fresh
                        .by_ref()
                        .take(ORDERS)
                        .try_for_each(|order| black_box(follow(order)).map(drop))
                },
                &mut || {
                    plans.iter().try_for_each(|plan| {
                        let sources = plan.reads().iter().map(|&shard| &shards[shard]);
                        plan.run(&Vec::from_iter(sources), &mut outputs)
                    })
                },
            ],
            1,
        )?;
        assert!(
            wanted
                .iter()
                .zip(outputs.iter())
                .all(|(&shard, output)| *output == shards[shard])
        );
        let micros = 1e6 / ORDERS as f64;
        println!(
            "{spec:<36} {read:<10} {:6.2} us / {:6.1} us = {:.3}",
            planning * micros,
            run * micros,
            planning / run,
        );
    }
    Ok(())
}

fn encoder(spec: &str, codec: &Codec) -> Result<()> {
    print!("{spec:<36}");
    for len in [4 * KIB, 64 * KIB, 1024 * KIB] {
        let mut shards = stripe(codec, len)?;
        let (data, parity) = shards.split_at_mut(codec.code().k());
        let encode = |encoder: &mut lrcodec::Encoder| {
            (0..data.len()).try_for_each(|shard| encoder.add(shard, 0, &data[shard]))?;
            encoder.finish()
        };
        let (mut recycling, mut allocating) = (codec.encoder(len)?, codec.encoder(len)?);
        assert_eq!(*encode(&mut recycling)?, *parity);
        let [plain, recycled, fresh] = race(
            [
                &mut || codec.encode(data, parity),
                &mut || encode(&mut recycling).map(|parity| recycling.recycle(parity)),
                &mut || black_box(encode(&mut allocating)).map(drop),
            ],
            (ROUND_BYTES / len).div_ceil(data.len()),
        )?;
        print!(
            "  {:>4} KiB: {:.2} recycled, {:.2} not",
            len / KIB,
            recycled / plain,
            fresh / plain
        );
    }
    println!();
    Ok(())
}

fn uninit(spec: &str, codec: &Codec) -> Result<()> {
    print!("{spec:<36}");
    for len in [4 * KIB, 64 * KIB, 1024 * KIB] {
        let mut shards = stripe(codec, len)?;
        let (data, parity) = shards.split_at_mut(codec.code().k());
        // The vectors keep their capacity, as those of a pool do.
        let [mut zeroed, mut appended] = [(); 2].map(|()| vec![Vec::new(); parity.len()]);
        let [plain, zeroing, appending] = race(
            [
                &mut || codec.encode(data, parity),
                &mut || {
                    zeroed.iter_mut().for_each(Vec::clear);
                    zeroed.iter_mut().for_each(|shard| shard.resize(len, 0));
                    codec.encode(data, &mut zeroed)
                },
                &mut || {
                    appended.iter_mut().for_each(Vec::clear);
                    codec.encode_uninit(data, &mut appended).map(drop)
                },
            ],
            (ROUND_BYTES / len).div_ceil(data.len()),
        )?;
        assert_eq!(zeroed, appended);
        print!(
            "  {:>4} KiB: {:.2} zeroed, {:.2} uninit",
            len / KIB,
            zeroing / plain,
            appending / plain
        );
    }
    println!();
    Ok(())
}
