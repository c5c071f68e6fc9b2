//! Which object a `Reader` finds among its sources.

use std::io::{Cursor, Write};

use lrcodec_shards::batch::SetEncoding;
use lrcodec_shards::{Error, Object, Reader, Writer};

use crate::support::*;

fn version(spec: &str, seed: &str) -> Sample {
    Sample::of(spec, noise(70_000, seed))
}

fn wipe_labels(shard: &mut [u8]) {
    let len = shard.len();
    shard[..100].fill(0);
    shard[len - 100..].fill(0);
}

#[test]
fn junk_dead_sources_and_strays_are_passed_over() {
    let (theirs, ours) = (version("4+2", "older"), version("4+2", "newer"));
    let others = [
        vec![],
        vec![1],
        noise(30_000, "junk"),
        ours.shards[0].clone(),
    ];
    let disks = disks(&[&others[..], &theirs.shards[..3], &ours.shards[2..]].concat());
    disks[3].bad.replace(0..usize::MAX);
    let mut reader = Reader::open(disks).unwrap();
    assert!(read_all(&mut reader).unwrap() == ours.data);
    assert_eq!(reader.damaged(), [0, 1, 2, 3, 4, 5, 6]);
    assert_eq!(reader.into_inner().len(), 11);
}

fn ambiguity(shards: &[Vec<u8>]) -> Vec<Vec<usize>> {
    match open(shards) {
        Err(Error::Ambiguous { sources, .. }) => sources,
        other => panic!("{other:?}"),
    }
}

#[test]
fn it_never_takes_the_older_version() {
    let (old, new) = (version("4+2", "old"), version("4+2", "new"));
    let mut both = [&old.shards[..], &new.shards[..4]].concat();
    assert_reads(&both, &new.data);
    // A shard without labels still counts for its version.
    wipe_labels(&mut both[9]);
    assert_reads(&both, &new.data);
    // So do shards whose labels must all be pieced together.
    for shard in &mut both[..9] {
        let len = shard.len();
        shard[len - 1] ^= 1;
        shard[old.label_len() - 1] ^= 1;
    }
    assert_reads(&both, &new.data);

    let both = [&old.shards[..], &new.shards[..1]].concat();
    assert_eq!(ambiguity(&both), [vec![0, 1, 2, 3, 4, 5], vec![6]]);
    let sources = both.iter().map(Cursor::new).collect();
    let chosen = Object::from_label(&old.shards[0]).unwrap();
    let mut reader = Reader::open_object(sources, &chosen).unwrap();
    assert!(read_all(&mut reader).unwrap() == old.data);

    // Neither could be decoded, and no range of the older may stand in for the newer.
    let neither = [&old.shards[..3], &new.shards[3..5]].concat();
    assert!(open(&neither).unwrap().object().hash() == blake3::hash(&new.data).as_slice());
    // Shards that were appended to the old ones are not leftovers.
    let appended = old
        .shards
        .iter()
        .zip(&new.shards)
        .map(|(old, new)| [&old[..], new].concat());
    assert_eq!(ambiguity(&Vec::from_iter(appended)).len(), 2);
}

#[test]
fn a_version_of_unknown_order_needs_a_choice() {
    let (other, ours) = (version("4+2", "other"), version("4+2", "ours"));
    let mut shards = [&other.shards[..1], &ours.shards[..]].concat();
    forge(&mut shards[0], 16, &[7; 16]);
    assert_eq!(ambiguity(&shards), [vec![0], vec![1, 2, 3, 4, 5, 6]]);
    forge(&mut shards[0], 8, &[2]);
    assert!(matches!(open(&shards), Err(Error::Unsupported { .. })));
}

#[test]
fn a_set_is_as_new_as_its_last_run() {
    let [first, second, third] = ["a", "b", "a"].map(|seed| version("4+2", seed));
    let shards = [&first.shards[..4], &second.shards[4..5], &third.shards[5..]].concat();
    assert_reads(&shards, &third.data);
}

#[test]
fn k_older_shards_are_no_rival() {
    let (old, new) = (version("12+2+2", "old"), version("12+2+2", "new"));
    assert!(!old.codec.code().can_recover(&[0, 1, 2, 3]).unwrap());
    assert_reads(&[&old.shards[4..], &new.shards[1..]].concat(), &new.data);
}

#[test]
fn runs_that_encoded_the_same_bytes_are_one_set() {
    let (first, second) = (version("4+2", "same"), version("4+2", "same"));
    assert_ne!(first.shards[0], second.shards[0]);
    let mut mixed = [&first.shards[1..3], &second.shards[3..5]].concat();
    let mut reader = open(&mixed).unwrap();
    assert!(read_all(&mut reader).unwrap() == first.data);
    assert_eq!(reader.damaged(), [0; 0]);
    wipe_labels(&mut mixed[0]);
    wipe_labels(&mut mixed[3]);
    assert_reads(&mixed, &first.data);
    assert_reads(&[first.shards, second.shards].concat(), &first.data);
}

#[test]
fn copies_fill_each_others_gaps_with_or_without_labels() {
    let sample = version("2+1", "copies");
    let mut shards = [&sample.shards[..2], &sample.shards[..2]].concat();
    for (place, shard) in shards.iter_mut().enumerate() {
        shard[sample.record(place / 2).start] ^= 1;
    }
    assert_reads(&shards, &sample.data);
    wipe_labels(&mut shards[2]);
    assert_reads(&shards, &sample.data);
}

#[test]
fn labels_are_pieced_together_when_none_is_intact() {
    let mut sample = version("4+2", "labels");
    for (number, shard) in sample.shards.iter_mut().enumerate() {
        let len = shard.len();
        shard[20 + number] ^= 1;
        shard[len - 50 - number] ^= 1;
    }
    assert_reads(&sample.shards[2..], &sample.data);
}

#[test]
fn one_source_may_hold_all_the_shards() {
    let sample = version("4+2", "archive");
    assert_reads(&[sample.shards[1..].concat()], &sample.data);
}

#[test]
fn what_cannot_be_opened_says_why() {
    assert!(matches!(open(&[]), Err(Error::NoLabel)));
    assert!(matches!(open(&[noise(9000, "junk")]), Err(Error::NoLabel)));
    let sample = version("2+1", "refused");
    let dead = disks(&sample.shards[..1]);
    dead[0].bad.replace(0..usize::MAX);
    assert!(matches!(
        Reader::open(dead),
        Err(Error::Source { index: 0, .. })
    ));

    let fields: [(usize, &[u8], &str); 4] = [
        (8, &[2], "format version 2"),
        (32, &[0; 8], "fingerprint"),
        (44, &[0], "k from 1 to n"),
        (96, b"zz", "cannot build"),
    ];
    for (offset, field, words) in fields {
        let mut shards = sample.shards.clone();
        (shards.iter_mut()).for_each(|shard| forge(shard, offset, field));
        let error = open(&shards).unwrap_err();
        assert!(matches!(error, Error::Unsupported { .. }), "{error:?}");
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn shards_inside_the_object_are_not_taken_for_it() {
    let inner = Sample::new("2+8", 100).shards;
    let mut data = inner.concat();
    data.resize(100_000, 7);
    let outer = Sample::of("4+2", data);
    let has_no_label = |shards: &[Vec<u8>]| matches!(open(shards), Err(Error::NoLabel));
    let sinks = disks(&vec![vec![]; 6]);
    let mut writer = Writer::new(&outer.codec, sinks.clone()).unwrap();
    writer.write_all(&outer.data.repeat(4)).unwrap();
    drop(writer);
    let mut unfinished = Vec::from_iter(sinks.iter().map(|sink| sink.file.take().into_inner()));
    assert!(has_no_label(&unfinished));
    // A torn write may end a source with an inner label.
    unfinished[0].truncate(outer.label_len() + 3 * inner[0].len());
    assert!(unfinished[0].ends_with(&inner[2]));
    assert!(has_no_label(&unfinished));
    assert!(has_no_label(&unfinished[..1]));

    let mut wiped = outer.shards.clone();
    wiped.iter_mut().for_each(|shard| wipe_labels(shard));
    assert!(has_no_label(&wiped));

    let mut few = outer.shards[..2].to_vec();
    wipe_labels(&mut few[0]);
    assert_eq!(open(&few).unwrap().object().len(), 100_000);
}

#[test]
fn labels_that_claim_many_shards_cost_little_memory() {
    let mut encoding = SetEncoding::begin(&"4+2".parse().unwrap()).unwrap();
    (encoding.n, encoding.block_len) = (1 << 18, 64);
    let labels = Vec::from_iter((0..20).map(|len| {
        encoding.file_len = len;
        encoding.label(0)
    }));
    let usage = allocation_counter::measure(|| match open(&labels) {
        Err(Error::Ambiguous { sources, .. }) => assert_eq!(sources.len(), 20),
        other => panic!("{other:?}"),
    });
    assert!(usage.bytes_max < 4 << 20, "{usage:?}");
}
