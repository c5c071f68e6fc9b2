//! The shard file, read and forged from docs/format.md alone.

use twox_hash::XxHash3_64;

use crate::support::{STRIPE, Sandbox, label_len, shard};

fn number(bytes: &[u8]) -> usize {
    let digits = bytes.iter().rev();
    digits.fold(0, |value, &byte| value << 8 | usize::from(byte))
}

fn xxh3(bytes: &[u8]) -> [u8; 8] {
    XxHash3_64::oneshot(bytes).to_le_bytes()
}

fn block_checksum(label: &[u8], shard: usize, stripe: usize, block: &[u8]) -> [u8; 8] {
    let (shard, stripe) = ((shard as u32).to_le_bytes(), (stripe as u64).to_le_bytes());
    xxh3(&[&label[16..32], &shard, &stripe, &xxh3(block)].concat())
}

/// Reads a file from its data shards, checking every field.
fn read_by_the_book(shards: &[Vec<u8>]) -> Vec<u8> {
    let len = label_len(&shards[0]);
    for (index, shard) in shards.iter().enumerate() {
        let label = &shard[..len];
        assert!(shard.ends_with(label));
        assert_eq!(label[..10], *b"\x89LRC\r\n\x1a\n\x01\x00");
        assert_eq!(label[12..16], [0; 4]);
        assert_eq!(number(&label[40..44]), shards.len());
        assert_eq!(label[54..56], [1, 1]);
        assert_eq!(label[..len - 14], shards[0][..len - 14]);
        assert_eq!(label[len - 22..len - 14], xxh3(&label[..len - 22]));
        assert_eq!(number(&label[len - 14..len - 10]), index);
        assert_eq!(number(&label[len - 10..len - 8]), len);
        assert_eq!(label[len - 8..], xxh3(&label[..len - 8]));
    }
    let label = &shards[0][..len];
    let code: lrcodec::Code = str::from_utf8(&label[96..len - 22])
        .unwrap()
        .parse()
        .unwrap();
    assert_eq!(label[32..40], code.fingerprint().to_le_bytes());
    let [k, full, unit, file_len] = [44..48, 48..52, 52..54, 56..64].map(|at| number(&label[at]));

    let (mut file, mut offset) = (Vec::new(), len);
    for stripe in 0..file_len.div_ceil(k * full) {
        let block_len = full.min((file_len - file.len()).div_ceil(k).next_multiple_of(unit));
        for (index, shard) in shards.iter().enumerate() {
            let (block, rest) = shard[offset..].split_at(block_len);
            assert_eq!(rest[..8], block_checksum(label, index, stripe, block));
            file.extend(block.iter().filter(|_| index < k));
        }
        offset += block_len + 8;
    }
    assert_eq!(shards[0].len(), offset + len);
    assert!(file.drain(file_len..).all(|padding| padding == 0));
    assert_eq!(blake3::hash(&file), label[64..96]);
    file
}

#[test]
fn a_reader_written_from_the_specification_agrees() {
    for (code, n) in [
        ("12+2+2", 16),
        ("tamo-barg:q=32,n=8,k=5,r=3", 8),
        ("lrc:k=3,r=3,globals=1,q=65536", 6),
    ] {
        for len in [0, 1, 30_001, 17 * STRIPE + 1] {
            let sandbox = Sandbox::new();
            let bytes = sandbox.encode(len, &format!("--out s --code {code}"));
            let shards: Vec<_> = sandbox.snapshot("s").into_values().collect();
            assert_eq!(shards.len(), n);
            assert!(read_by_the_book(&shards) == bytes);
        }
    }
}

/// Overwrites a field in both labels of a shard, and makes their checksums right.
fn forge(sandbox: &Sandbox, number: usize, offset: usize, field: &[u8]) {
    sandbox.edit(shard(number), |bytes| {
        let len = label_len(bytes);
        let mut label = bytes[..len].to_vec();
        label[offset..offset + field.len()].copy_from_slice(field);
        for end in [len - 22, len - 8] {
            let checksum = xxh3(&label[..end]);
            label[end..end + 8].copy_from_slice(&checksum);
        }
        bytes[..len].copy_from_slice(&label);
        bytes.splice(bytes.len() - len.., label);
    });
}

#[test]
fn what_this_release_cannot_read_is_refused_by_name() {
    let sandbox = Sandbox::new();
    sandbox.encode(10_000, "--out s --code 2+1");
    let whole = sandbox.snapshot("s");
    let cases: [(usize, &[u8], &str); 16] = [
        (8, &[2, 0], "format version 2"),
        (12, &[4], "required flags 0x4"),
        (32, &[0; 8], "fingerprint"),
        (40, &[4], "n, k or unit"),
        (40, &[0xff; 4], "262,144"),
        (44, &[0], "k from 1 to n"),
        (44, &[0xff; 4], "k from 1 to n"),
        (48, &[0; 4], "64 bytes to 1 MiB"),
        (48, &[0xff; 4], "64 bytes to 1 MiB"),
        (40, &[0, 0, 4, 0], "32 MiB"),
        (52, &[0, 0], "unit"),
        (54, &[9], "checksum kind 9"),
        (56, &[0xff; 8], "2^62"),
        (56, &[0, 0, 0, 0, 0, 0, 0, 0x40], "cannot be recovered"),
        (96, b"zz", "cannot build"),
        (96, b"\x1b[", "printable"),
    ];
    for (offset, field, words) in cases {
        sandbox.restore("s", &whole);
        (0..3).for_each(|number| forge(&sandbox, number, offset, field));
        let forged = sandbox.snapshot("s");
        for command in ["decode s --out out", "verify s", "repair s"] {
            let run = sandbox.run(command).exits(3).says(words);
            assert!(!run.text().contains('\x1b'));
        }
        sandbox.assert_holds("s", &forged);
        assert!(!sandbox.path("out").exists());
    }
}

#[test]
fn repair_keeps_a_shard_of_a_newer_version() {
    let (sandbox, _) = Sandbox::encoded(1000);
    forge(&sandbox, 3, 8, &[2]);
    let newer = sandbox.read(shard(3));
    for command in ["decode s --out out", "verify s", "repair s"] {
        sandbox.run(command).exits(2).says("format version 2");
    }
    let id = sandbox.id(&shard(0));
    sandbox.run(&format!("repair s {id}")).exits(0);
    assert_eq!(sandbox.read(shard(3)), newer);
    sandbox.run(&format!("verify s {id}")).exits(0);
}

fn time(shard: &[u8]) -> usize {
    assert_eq!(&shard[21..25], b"time");
    number(&shard[25..32])
}

#[test]
fn an_identity_holds_the_time_and_a_forced_encode_outdates_any_clock() {
    let now = || std::time::UNIX_EPOCH.elapsed().unwrap().as_micros() as usize;
    let (start, (sandbox, _)) = (now(), Sandbox::encoded(1000));
    assert!((start..now()).contains(&time(&sandbox.read(shard(0)))));
    forge(&sandbox, 7, 31, &[0x70]);
    let future = sandbox.read(shard(7));
    let bytes = sandbox.encode(1000, "--out s --force");
    assert_eq!(time(&sandbox.read(shard(0))), time(&future) + 1);
    sandbox.write(shard(7), &future);
    sandbox.assert_decodes("s", &bytes);
}

/// As if memory had failed between coding a block and sealing it.
fn forge_first_block(sandbox: &Sandbox, number: usize) {
    sandbox.edit(shard(number), |bytes| {
        let start = label_len(bytes);
        bytes[start] ^= 1;
        let checksum = block_checksum(bytes, number, 0, &bytes[start..start + 4096]);
        bytes[start + 4096..][..8].copy_from_slice(&checksum);
    });
}

#[test]
fn wrong_blocks_with_right_checksums_are_caught() {
    let (sandbox, _) = Sandbox::encoded(2 * STRIPE);
    let whole = sandbox.snapshot("s");
    forge_first_block(&sandbox, 14);
    // The group of shard 3 now gives other bytes for it, and nothing in the group says which are right.
    let forged = sandbox.snapshot("s");
    for wanted in [3, 14] {
        let run = sandbox.run(&format!("repair s --shard {wanted}"));
        run.exits(2).says("without --shard");
        sandbox.assert_holds("s", &forged);
    }
    sandbox.assert_repairs(&[], &[14], &whole);

    forge_first_block(&sandbox, 1);
    let forged = sandbox.snapshot("s");
    for command in ["decode s --out out", "verify s", "repair s"] {
        sandbox.run(command).exits(3).says("wrong hash");
    }
    sandbox.assert_holds("s", &forged);
    assert!(!sandbox.path("out").exists());
    sandbox
        .run("decode s --out out --salvage")
        .exits(3)
        .says("wrong hash");
    assert_eq!(sandbox.read("out").len(), 2 * STRIPE);
}
