//! The bytes of a shard file, against a writer that follows docs/format.md.

use lrcodec_shards::{Error, Object};
use proptest::prelude::*;
use proptest::sample::Index;

use crate::support::*;

fn xxh3(bytes: &[u8]) -> [u8; 8] {
    twox_hash::XxHash3_64::oneshot(bytes).to_le_bytes()
}

fn label(sample: &Sample, id: &[u8], shard: u32) -> Vec<u8> {
    let (code, len) = (
        sample.codec.code(),
        (sample.label_len() as u16).to_le_bytes(),
    );
    let mut label = [
        &b"\x89LRC\r\n\x1a\n\x01\0"[..],
        &len,
        &[0; 4],
        id,
        &code.fingerprint().to_le_bytes(),
        &[code.n(), code.k(), BLOCK]
            .map(|number| (number as u32).to_le_bytes())
            .concat(),
        &(sample.codec.unit() as u16).to_le_bytes(),
        &[1, 1],
        &(sample.data.len() as u64).to_le_bytes(),
        blake3::hash(&sample.data).as_bytes(),
        code.spec().unwrap().as_bytes(),
    ]
    .concat();
    label.extend(xxh3(&label));
    label.extend(shard.to_le_bytes().iter().chain(&len));
    label.extend(xxh3(&label));
    label
}

fn shard_by_the_book(sample: &Sample, id: &[u8], shard: u32) -> Vec<u8> {
    let (code, unit) = (sample.codec.code(), sample.codec.unit());
    let label = label(sample, id, shard);
    let mut file = label.clone();
    for (number, data) in (0u64..).zip(sample.data.chunks(sample.stripe_len())) {
        let block_len = data.len().div_ceil(code.k() * unit) * unit;
        let mut stripe = data.to_vec();
        stripe.resize(code.n() * block_len, 0);
        let mut blocks = Vec::from_iter(stripe.chunks_mut(block_len));
        let (data, parity) = blocks.split_at_mut(code.k());
        sample.codec.encode(data, parity).unwrap();
        let block = &*blocks[shard as usize];
        let bound = [
            id,
            &shard.to_le_bytes(),
            &number.to_le_bytes(),
            &xxh3(block),
        ];
        file.extend([block, &xxh3(&bound.concat())].concat());
    }
    [file, label].concat()
}

proptest! {
    #![proptest_config(cases(64))]

    #[test]
    fn a_shard_is_what_the_format_says_byte_for_byte((spec, len) in spec_and_len(), shard: Index) {
        let sample = Sample::new(spec, len);
        let shard = shard.index(sample.shards.len());
        let id = &sample.shards[0][16..32];
        prop_assert!(sample.shards[shard] == shard_by_the_book(&sample, id, shard as u32));
    }
}

proptest! {
    #![proptest_config(cases(200))]

    /// The checksums are right, as a faulty writer's would be.
    #[test]
    fn a_forged_field_gives_an_error_or_the_bytes_but_never_others(
        len in 0..10_000usize,
        offset in prop_oneof![12..56usize, 56..64usize, 64..140usize],
        field in proptest::collection::vec(prop_oneof![0..5u8, any::<u8>()], 1..3),
    ) {
        let mut sample = Sample::new("2+1", len);
        sample.shards.iter_mut().for_each(|shard| forge(shard, offset, &field));
        if let Ok(bytes) = open(&sample.shards).and_then(read_all) {
            prop_assert!(bytes == sample.data);
        }
    }

    #[test]
    fn a_label_with_any_bytes_changed_is_refused(
        changes in proptest::collection::btree_map(0..140usize, 1..=255u8, 1..4),
    ) {
        let sample = Sample::new("2+1", 100);
        let mut label = sample.shards[0][..sample.label_len()].to_vec();
        prop_assert!(Object::from_label(&label).is_ok());
        changes.iter().for_each(|(&at, change)| label[at] ^= change);
        prop_assert!(Object::from_label(&label).is_err());
    }
}

#[test]
fn a_length_of_zero_is_held_to_the_hash_too() {
    let mut sample = Sample::new("2+1", 100);
    (sample.shards.iter_mut()).for_each(|shard| forge(shard, 56, &[0]));
    assert!(matches!(open(&sample.shards), Err(Error::WrongHash)));
}
