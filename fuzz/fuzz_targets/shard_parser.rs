//! The label parser, the geometry that a label implies, and the piecing together of damaged labels.
#![no_main]

use libfuzzer_sys::fuzz_target;
use lrcodec_shards::batch::label::{MAGIC, VERSION};
use lrcodec_shards::batch::piecing::from_damaged_labels;
use lrcodec_shards::batch::{CHECKSUM_LEN, Label, Record, SetEncoding};
use twox_hash::XxHash3_64;

fuzz_target!(|input: &[u8]| {
    try_label(input);
    let (head, tail) = input.split_at(input.len() / 2);
    from_damaged_labels(&[head.to_vec(), input.to_vec()], &[tail.to_vec()]);

    // Random bytes never pass a checksum, so frame them as a writer would.
    if let [shard, header_fault, trailer_fault, fields @ ..] = input
        && fields.len() < 2000
    {
        let bytes = frame(fields, (*shard).into());
        if let Some(label) = try_label(&bytes) {
            try_piecing(&label.encoding, &bytes, [*header_fault, *trailer_fault]);
        }
    }
});

fn frame(fields: &[u8], shard: u32) -> Vec<u8> {
    let len = (fields.len() as u16 + 34).to_le_bytes();
    let mut label = [&MAGIC[..], &VERSION.to_le_bytes(), &len, fields].concat();
    label.extend(XxHash3_64::oneshot(&label).to_le_bytes());
    label.extend(shard.to_le_bytes());
    label.extend(len);
    label.extend(XxHash3_64::oneshot(&label).to_le_bytes());
    label
}

fn try_label(bytes: &[u8]) -> Option<Label> {
    let label = Label::parse(bytes).ok()?;
    let encoding = &label.encoding;
    assert_eq!(encoding.label(label.shard), bytes);

    let last = encoding.stripe_count().saturating_sub(1);
    let batch = encoding.batch(last, 3);
    let end = encoding.record_offset(last) + encoding.records_len(batch) as u64;
    assert_eq!(end + bytes.len() as u64, encoding.shard_file_len());
    for stripe in encoding.stripes(batch) {
        assert!(stripe.block_len <= encoding.block_len);
        assert!(stripe.block_len * encoding.k >= batch.data_len);
        let mut record = vec![0; stripe.block_len.min(64) + CHECKSUM_LEN];
        label.origin().seal(last, &mut record);
        let record = Record::new(&record);
        assert!(record.is_of(&label.origin(), last));
        assert!(!record.is_of(&label.origin(), last + 1));
        assert!(!record.is_of(&encoding.origin(label.shard + 1), last));
    }
    Some(label)
}

/// Two copies with faults in different places hold the whole between them.
fn try_piecing(encoding: &SetEncoding, bytes: &[u8], faults: [u8; 2]) {
    let places = faults.map(|fault| usize::from(fault) % bytes.len());
    let [header, trailer] = places.map(|place| {
        let mut copy = bytes.to_vec();
        copy[place] ^= 0x10;
        assert!(Label::parse(&copy).is_err());
        copy
    });
    let length_field = bytes.len() - 10..bytes.len() - 8;
    let both_lengths_hit = (10..12).contains(&places[0]) && length_field.contains(&places[1]);
    match from_damaged_labels(&[header], &[trailer]) {
        Some(pieced) => assert_eq!(&pieced, encoding),
        None => assert!(places[0] == places[1] || both_lengths_hit),
    }
}
