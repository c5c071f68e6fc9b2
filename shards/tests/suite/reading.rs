//! What a `Reader` returns, and what it reads to do so.

use std::io::{ErrorKind, Read, Seek, SeekFrom};

use lrcodec_shards::{Error, Reader};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;

use crate::support::*;

proptest! {
    #![proptest_config(cases(96))]

    #[test]
    fn a_range_reads_its_own_blocks_and_the_plans_of_the_lost(
        (spec, len) in spec_and_len(),
        ends: [Index; 2],
        losses in vec(any::<Index>(), 0..3),
    ) {
        let sample = Sample::new(spec, len);
        let code = sample.codec.code();
        let [a, b] = ends.map(|end| end.index(len + 1));
        let range = a.min(b)..a.max(b);
        let mut lost: Vec<_> = losses.iter().map(|loss| loss.index(code.n())).collect();
        lost.truncate(code.distance().at_least() - 1);
        lost.sort_unstable();
        lost.dedup();

        let mut blocks = sample.touched(range.clone());
        for stripe in 0..len.div_ceil(sample.stripe_len()) {
            let mut wanted = lost.clone();
            wanted.retain(|&shard| blocks.remove(&(stripe, shard)));
            let plan = sample.codec.plan(&lost, &wanted).unwrap();
            blocks.extend(plan.reads().iter().map(|&shard| (stripe, shard)));
        }
        let mut expected = vec![0; code.n()];
        for (stripe, shard) in blocks {
            expected[shard] += sample.record(stripe).len();
        }

        let disks = disks(&sample.shards);
        let present = (0..code.n()).rev().filter(|shard| !lost.contains(shard));
        let mut reader = Reader::open(present.map(|s| disks[s].clone()).collect()).unwrap();
        prop_assert!(take_counts(&disks).iter().all(|&count| count < 3 * sample.label_len()));
        prop_assert!(read_range(&mut reader, range.clone()).unwrap() == sample.data[range]);
        prop_assert_eq!(take_counts(&disks), expected);
    }

    #[test]
    fn a_block_is_returned_exactly_when_the_good_blocks_determine_it(
        (spec, len) in spec_and_len(),
        flips in vec(any::<[Index; 3]>(), 0..12),
    ) {
        let mut sample = Sample::new(spec, len + 1);
        let stripes = (len + 1).div_ceil(sample.stripe_len());
        let mut lost = vec![Vec::new(); stripes];
        for [shard, stripe, byte] in flips {
            let shard = shard.index(sample.shards.len());
            let stripe = stripes - 1 - stripe.index(stripes.min(2));
            if !lost[stripe].contains(&shard) {
                let record = sample.record(stripe);
                sample.shards[shard][record.start + byte.index(record.len())] ^= 1;
                lost[stripe].push(shard);
            }
        }
        let mut reader = open(&sample.shards).unwrap();
        for (stripe, shard) in sample.touched(0..len + 1) {
            let block_len = sample.record(stripe).len() - 8;
            let start = stripe * sample.stripe_len() + shard * block_len;
            let range = start..(start + block_len).min(len + 1);
            match (read_range(&mut reader, range.clone()), sample.codec.plan(&lost[stripe], &[shard])) {
                (Ok(bytes), Ok(_)) => prop_assert!(bytes == sample.data[range]),
                (Err(Error::Unrecoverable { stripe: named, .. }), Err(_)) => {
                    prop_assert_eq!(named, stripe as u64);
                }
                (read, plan) => panic!("{:?} with {plan:?}", read.err()),
            }
        }
    }

    #[test]
    fn seeks_and_reads_behave_as_on_the_plain_bytes(
        (spec, len) in spec_and_len(),
        moves in vec((any::<Index>(), prop_oneof![0..9usize, 0..200_000usize]), 1..12),
    ) {
        let sample = Sample::new(spec, len);
        let mut reader = open(&sample.shards[1..]).unwrap();
        for (place, count) in moves {
            let start = place.index(len + 10);
            let position = reader.seek(SeekFrom::End(start as i64 - len as i64)).unwrap();
            prop_assert_eq!(position, start as u64);
            let bytes = read_all(reader.by_ref().take(count as u64)).unwrap();
            prop_assert!(bytes == sample.data[start.min(len)..(start + count).min(len)]);
        }
        let refusal = reader.seek(SeekFrom::End(-1 - len as i64)).unwrap_err();
        prop_assert_eq!(refusal.kind(), ErrorKind::InvalidInput);
    }

    /// Both data shards are edited in different stripes, and no parity is left to help.
    #[test]
    fn blocks_are_found_after_any_edits(
        len in 1..400_000usize,
        edits in vec((any::<[Index; 2]>(), prop_oneof![1..9usize, 1..30_000usize], any::<bool>()), 0..5),
        margins in [0..9000usize, 0..9000usize],
    ) {
        let sample = Sample::new("2+1", len);
        let mut shards = sample.shards[..2].to_vec();
        for (number, ([shard, place], count, is_insertion)) in edits.into_iter().enumerate() {
            let bytes = &mut shards[shard.index(2)];
            let at = place.index(bytes.len() + 1);
            match is_insertion {
                true => _ = bytes.splice(at..at, noise(count, &number.to_string())),
                false => _ = bytes.drain(at..bytes.len().min(at + count)),
            }
        }
        for (bytes, prefix) in shards.iter_mut().zip([0, margins[0]]) {
            *bytes = [&noise(prefix, "prefix")[..], bytes, &vec![0; margins[1]]].concat();
        }
        let holds = |shard: usize, part| {
            memchr::memmem::find(&shards[shard], &sample.shards[shard][part]).is_some()
        };
        prop_assume!(shards[0].starts_with(&sample.shards[0][..sample.label_len()]));
        let mut reader = open(&shards).unwrap();
        for (stripe, shard) in sample.touched(0..len) {
            let start = stripe * sample.stripe_len() + shard * (sample.record(stripe).len() - 8);
            let expected = holds(shard, sample.record(stripe)).then(|| vec![sample.data[start]]);
            let read = read_range(&mut reader, start..start + 1).ok();
            prop_assert_eq!(read, expected, "stripe {} of shard {}", stripe, shard);
        }
    }
}

#[test]
fn small_reads_in_order_take_no_block_twice() {
    let sample = Sample::new("12+2+2", 40 * 12 * BLOCK);
    let disks = disks(&sample.shards[1..]);
    let mut reader = Reader::open(disks.clone()).unwrap();
    take_counts(&disks);
    for expected in sample.data.chunks(1000) {
        let mut bytes = vec![0; expected.len()];
        reader.read_exact(&mut bytes).unwrap();
        assert_eq!(bytes, expected);
    }
    assert_eq!(take_counts(&disks).iter().sum::<usize>(), 40 * 12 * RECORD);
}

#[test]
fn a_bad_sector_costs_one_local_repair() {
    let sample = Sample::new("12+2+2", 16 * 12 * BLOCK);
    let disks = disks(&sample.shards);
    let bad = sample.record(5).start + 100;
    disks[3].bad.replace(bad..bad + 512);
    let mut reader = Reader::open(disks.clone()).unwrap();
    take_counts(&disks);
    assert!(read_range(&mut reader, 0..sample.data.len()).unwrap() == sample.data);
    assert_eq!(take_counts(&disks)[12..], [0, 0, RECORD, 0]);
    assert_eq!(reader.damaged(), [3]);
}

#[test]
fn the_bytes_before_a_loss_come_before_its_error() {
    let mut sample = Sample::new("4+2", 100_000);
    let at = sample.record(2).start;
    (1..4).for_each(|shard| sample.shards[shard][at] ^= 1);
    let mut bytes = Vec::new();
    let error = open(&sample.shards)
        .unwrap()
        .read_to_end(&mut bytes)
        .unwrap_err();
    assert!(bytes == sample.data[..9 * BLOCK]);
    assert_eq!(error.kind(), ErrorKind::InvalidData);
    assert!(
        error
            .to_string()
            .contains("stripe 2 (bytes 32768..49152) has lost the shards [1")
    );
}

#[test]
fn a_failed_source_is_named_and_tried_again() {
    for fails_from_the_start in [false, true] {
        let sample = Sample::new("4+2", 100_000);
        let disks = disks(&sample.shards[2..]);
        disks[1]
            .bad
            .replace(0..usize::MAX * usize::from(fails_from_the_start));
        let mut reader = Reader::open(disks.clone()).unwrap();
        disks[1].bad.replace(0..usize::MAX);
        for _ in 0..2 {
            let Err(Error::Source { index, cause, .. }) = read_all(&mut reader) else {
                panic!("the source was not blamed");
            };
            assert_eq!((index, cause.to_string().as_str()), (1, "the disk is dead"));
        }
        disks[1].bad.take();
        assert!(read_all(reader).unwrap() == sample.data);
    }
}

#[test]
fn an_interrupted_seek_is_repeated() {
    let sample = Sample::new("4+2", 100_000);
    let disks = disks(&sample.shards[..4]);
    disks[0].seek_fault.set(Some(ErrorKind::Interrupted));
    let mut reader = Reader::open(disks.clone()).unwrap();
    disks[1].seek_fault.set(Some(ErrorKind::Interrupted));
    assert!(read_all(&mut reader).unwrap() == sample.data);
    assert_eq!(reader.damaged(), [0; 0]);
}

#[test]
fn a_source_that_keeps_failing_is_the_last_resort() {
    let sample = Sample::new("2+1", 64 * 2 * BLOCK);
    let (disks, all) = (disks(&sample.shards), 0..sample.data.len());
    let mut reader = Reader::open(disks.clone()).unwrap();
    disks[0].bad.replace(0..usize::MAX);
    assert!(read_range(&mut reader, all.clone()).unwrap() == sample.data);
    assert_eq!(disks[0].failed_calls.take(), 4);

    disks[2].bad.replace(sample.record(9));
    let failure = read_range(&mut reader, all.clone());
    assert!(matches!(failure, Err(Error::Source { index: 0, .. })));
    assert!(disks[0].failed_calls.take() <= 20);

    // Its one block that is needed lies behind many bad ones.
    disks[0].bad.replace(0..sample.record(8).end);
    assert!(read_range(&mut reader, all).unwrap() == sample.data);
}

#[test]
fn a_whole_read_checks_the_hash_before_its_last_bytes() {
    let mut sample = Sample::new("4+2", 300_000);
    (sample.shards.iter_mut()).for_each(|shard| forge(shard, 64, &[0; 32]));
    let mut reader = open(&sample.shards).unwrap();
    assert!(read_range(&mut reader, 1000..3000).is_ok());
    assert!(read_range(&mut reader, 0..200_000).is_ok());
    for _ in 0..2 {
        let end = read_range(&mut reader, 150_000..300_000);
        assert!(matches!(end, Err(Error::WrongHash)));
    }
    assert!(matches!(
        read_all(open(&sample.shards).unwrap()),
        Err(Error::WrongHash)
    ));
}

#[test]
fn a_label_that_promises_too_much_ends_in_an_error() {
    let mut sample = Sample::new("2+1", 20_000);
    (sample.shards.iter_mut()).for_each(|shard| forge(shard, 56, &(1u64 << 62).to_le_bytes()));
    let mut reader = open(&sample.shards).unwrap();
    assert!(matches!(
        read_all(&mut reader),
        Err(Error::Unrecoverable { stripe: 2, .. })
    ));
    reader.seek(SeekFrom::End(-1)).unwrap();
    assert!(matches!(read_all(reader), Err(Error::Unrecoverable { .. })));
}

#[test]
fn a_search_tries_no_more_stripes_than_the_sources_can_hold() {
    let mut sample = Sample::new("2+1", 20 * BLOCK);
    let (junk, deleted) = (
        sample.record(2).start,
        sample.record(4).start..sample.record(7).end + 9,
    );
    for shard in &mut sample.shards {
        forge(shard, 56, &(1u64 << 61).to_le_bytes());
        shard.drain(deleted.clone());
        shard[junk] ^= 1;
    }
    let mut reader = open(&sample.shards).unwrap();
    let error = read_all(&mut reader).unwrap_err();
    assert!(
        matches!(error, Error::Unrecoverable { stripe: 2, .. }),
        "{error}"
    );
    let displaced = 18 * BLOCK..20 * BLOCK;
    assert!(read_range(&mut reader, displaced.clone()).unwrap() == sample.data[displaced]);
}

#[test]
fn a_search_that_runs_out_of_steps_is_a_limit_and_not_a_loss() {
    let mut sample = Sample::new("1+1", 2_000_000);
    sample.shards[0][10_000..1_900_000].copy_from_slice(&noise(1_890_000, "junk"));
    // Many sources leave each a small share of the steps.
    sample.shards.truncate(1);
    sample.shards.resize(200, Vec::new());
    let error = read_all(open(&sample.shards).unwrap()).unwrap_err();
    assert!(matches!(error, Error::Limit { .. }), "{error}");
}
