//! What running costs besides time: no allocation, a bounded stack, a bounded cache.

use allocation_counter::measure;
use lrcodec::Assurance;

use crate::repair::assorted_codecs;
use crate::support::{Random, codec, gather, subsets};

/// Prepares every kind of plan, and hands `run` a closure that runs them all.
fn with_every_job(codec: &lrcodec::Codec, run: impl FnOnce(&mut (dyn FnMut() + Send))) {
    let (n, k) = (codec.code().n(), codec.code().k());
    let len = 5001usize.next_multiple_of(codec.unit());
    let shards = Random::new(71).stripe(codec, len);
    let lost: Vec<usize> = (0..(codec.code().distance().at_least() - 1).min(3)).collect();
    let (plan, checked) = (
        codec.plan(&lost, &lost).unwrap(),
        codec.plan_checked(&lost, &lost).unwrap(),
    );
    let check = codec.plan_check(&(1..n).collect::<Vec<_>>()).unwrap();
    let (update, mut encoder) = (codec.plan_update(0).unwrap(), codec.incremental_encoder());
    let sources =
        [plan.reads(), checked.reads(), check.reads()].map(|reads| gather(&shards, reads));
    let mut outputs = vec![vec![0; len]; n - k];
    run(&mut || {
        codec.encode(&shards[..k], &mut outputs).unwrap();
        outputs.iter_mut().for_each(Vec::clear);
        codec.encode_uninit(&shards[..k], &mut outputs).unwrap();
        codec.check(&shards).unwrap();
        check.run(&sources[2]).unwrap();
        plan.run(&sources[0], &mut outputs[..lost.len()]).unwrap();
        let _: Assurance = checked
            .run(&sources[1], &mut outputs[..lost.len()])
            .unwrap();
        update
            .run(
                &shards[0],
                &shards[1],
                &mut outputs[..update.parities().len()],
            )
            .unwrap();
        update
            .run_delta(&shards[0], &mut outputs[..update.parities().len()])
            .unwrap();
        let mut encoding = encoder.start(&mut outputs).unwrap();
        (0..k).for_each(|shard| encoding.add(shard, &shards[shard]).unwrap());
        encoding.finish().unwrap();
    });
}

fn small_and_large_codecs() -> impl Iterator<Item = lrcodec::Codec> {
    let large = [
        "96+4+4",
        "100+100",
        "lrc:k=1500,groups=300,globals=3,q=65536",
    ];
    assorted_codecs().into_iter().chain(large.map(codec))
}

#[test]
fn nothing_allocates_once_prepared() {
    assert_eq!(
        measure(|| drop(std::hint::black_box(vec![0u8; 1]))).count_total,
        1,
        "the counter counts"
    );
    for codec in small_and_large_codecs() {
        with_every_job(&codec, |jobs| {
            assert_eq!(measure(jobs).count_total, 0, "{codec:?}")
        });
    }
}

#[test]
fn every_job_fits_in_64_kib_of_stack() {
    // The thread's own start-up and storage come out of the same stack.
    const THREAD_OVERHEAD: usize = 8 << 10;
    for codec in small_and_large_codecs() {
        with_every_job(&codec, |jobs| {
            let thread = std::thread::Builder::new().stack_size((64 << 10) + THREAD_OVERHEAD);
            std::thread::scope(|scope| thread.spawn_scoped(scope, jobs).unwrap().join().unwrap());
        });
    }
}

#[test]
#[cfg_attr(not(feature = "std"), ignore = "there is no cache without std")]
fn reconstructing_a_recent_loss_allocates_nothing() {
    let codec = codec("12+2+2");
    let mut shards = Random::new(72).stripe(&codec, 100);
    let mut reconstruct = || codec.reconstruct(&mut shards, &[1, 2]).unwrap();
    assert!(measure(&mut reconstruct).count_total > 0);
    assert_eq!(measure(&mut reconstruct).count_total, 0);
}

fn peak_memory_over_losses(count: usize) -> u64 {
    let codec = codec("lrc:k=30,groups=15,globals=0");
    let mut shards = Random::new(73).stripe(&codec, 1);
    let groups = codec.code().groups();
    // One shard from each of five groups.
    let losses = subsets(15, 5).flat_map(|hit| {
        (0..243).map(move |choice| -> Vec<usize> {
            (0..5)
                .map(|at| groups[hit[at]].shards()[choice / 3usize.pow(at as u32) % 3])
                .collect()
        })
    });
    let reversed = losses.flat_map(|lost| [lost.iter().rev().copied().collect(), lost]);
    let mut done = 0;
    let usage = measure(|| {
        for lost in reversed.take(count) {
            codec.reconstruct(&mut shards, &lost).unwrap();
            done += 1;
        }
    });
    assert_eq!(done, count);
    usage.bytes_max
}

#[test]
fn a_million_different_losses_take_bounded_memory() {
    assert!(peak_memory_over_losses(1_000_000) < 1 << 20);
}

#[test]
fn a_small_part_of_a_long_plan_keeps_little_memory() {
    let codec = codec("lrc:k=4096,groups=128,globals=2,q=65536");
    let plan = codec.plan(&[0, 1, 2], &[0, 1, 2]).unwrap();
    let mut part = None;
    let usage = measure(|| part = Some(plan.part(&plan.reads()[100..108]).unwrap()));
    assert!(usage.bytes_current < 8 << 10, "{usage:?}");
}

#[test]
fn a_codec_of_great_distance_and_few_global_checks_keeps_little_memory() {
    let mut kept = None;
    let usage = measure(|| kept = Some(codec("tamo-barg:q=65536,r=1,delta=32,n=2048,k=8")));
    assert!(usage.bytes_current < 4 << 20, "{usage:?}");
}
