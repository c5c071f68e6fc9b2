//! Shards whose bytes have moved, and shards of several runs.

use crate::support::{RECORD, STRIPE, Sandbox, numbers, random_bytes, shard};

/// Stripes in a shard of [`encoded`].
const STRIPES: usize = 200;

fn encoded() -> (Sandbox, Vec<u8>) {
    let sandbox = Sandbox::new();
    let bytes = sandbox.encode(STRIPES * 4 * 4096 - 777, "--out s --code 4+2");
    (sandbox, bytes)
}

fn insert(bytes: &mut Vec<u8>, at: usize, len: usize) {
    bytes.splice(at..at, random_bytes(len, at as u64));
}

/// As an archive holds a file.
fn wrap(bytes: &mut Vec<u8>) {
    insert(bytes, 0, 512);
    bytes.resize(bytes.len().next_multiple_of(512) + 1024, 0);
}

#[test]
fn every_shard_may_be_shifted_in_any_way() {
    let (sandbox, _) = encoded();
    let whole = sandbox.snapshot("s");
    // Each takes a place that differs from shard to shard by more than an edit spoils.
    let kinds: [fn(&mut Vec<u8>, usize); 7] = [
        |bytes, _| wrap(bytes),
        |bytes, at| {
            bytes.remove(at);
            bytes.resize(bytes.len().next_multiple_of(2048), 0);
        },
        // The length and both labels stay right.
        |bytes, at| {
            bytes.drain(600_000 + at / 4..600_100 + at / 4);
            insert(bytes, at / 4, 100);
        },
        |bytes, at| {
            for step in (0..20).rev() {
                bytes.remove(step * 10 * RECORD + at / 20 + 20_000 / 2);
                insert(bytes, step * 10 * RECORD + at / 20, step + 2);
            }
        },
        |bytes, at| {
            insert(bytes, at + 150_000, 2_000_001);
            bytes.drain(at..at + 70_001);
            wrap(bytes);
        },
        |bytes, at| {
            insert(bytes, 0, 300_000);
            insert(bytes, at + 300_000, 5);
            bytes.truncate(bytes.len() - 50);
        },
        |bytes, at| bytes.rotate_left(at),
    ];
    for (kind, shift) in kinds.into_iter().enumerate() {
        println!("kind {kind}");
        for number in 0..6 {
            sandbox.edit(shard(number), |bytes| {
                shift(bytes, 20_000 + number * 100_000)
            });
        }
        sandbox.assert_repairs(&[], &[0, 1, 2, 3, 4, 5], &whole);
    }
}

#[test]
fn a_shifted_shard_needs_neither_label_nor_name() {
    let (sandbox, bytes) = encoded();
    sandbox.lose([4, 5]);
    for number in 0..3 {
        sandbox.edit(shard(number), |bytes| {
            *bytes = bytes[100..bytes.len() - 100].to_vec();
            insert(bytes, 0, 40_000 * number);
        });
    }
    sandbox.rename(shard(2), "s/carved");
    sandbox.assert_decodes("s", &bytes);
}

#[test]
fn an_archive_of_shards_is_read_and_never_replaced() {
    let (sandbox, bytes) = encoded();
    let whole = sandbox.snapshot("s");
    let mut members: Vec<_> = whole.values().cloned().collect();
    members.iter_mut().for_each(wrap);
    let archive = members[1..].concat();
    sandbox.write("t/f.tar", &archive);
    sandbox.assert_decodes("t", &bytes);
    sandbox.run("repair t").exits(0);
    assert!(sandbox.read("t/f.tar") == archive);
    assert_eq!(sandbox.snapshot("t").len(), 7);
    sandbox.run("verify t").exits(0);
}

#[test]
fn nothing_is_searched_while_parity_suffices() {
    let (sandbox, _) = Sandbox::encoded(64 * STRIPE);
    let lost = sandbox.read(shard(3));
    sandbox.write("s/junk", &random_bytes(1 << 20, 1));
    sandbox.edit(shard(9), wrap);
    let bytes_read = || {
        sandbox.lose([3]);
        let report = sandbox.run("repair s --shard 3 --json").exits(0).json();
        assert!(sandbox.read(shard(3)) == lost);
        report["bytes_read"].as_u64().unwrap() as usize
    };
    assert_eq!(bytes_read(), 7 * 64 * RECORD);
    sandbox.edit(shard(2), |bytes| _ = bytes.remove(60 * RECORD));
    assert!(bytes_read() < 8 * 64 * RECORD);
}

#[test]
fn a_search_that_stops_at_its_limit_says_so() {
    let sandbox = Sandbox::new();
    sandbox.encode(2_000_000, "--out s --code 1+1");
    sandbox.lose([1]);
    sandbox.edit(shard(0), |bytes| bytes[9000] ^= 1);
    let loss = sandbox.run("decode s --out out").exits(3).says("stripe 2");
    assert!(!loss.text().contains("limit"));

    // Many files leave each a small share of the steps.
    (0..200).for_each(|number| sandbox.write(format!("s/{number}"), b""));
    sandbox.edit(shard(0), |bytes| {
        bytes[9000..1_909_000].copy_from_slice(&random_bytes(1_900_000, 1));
    });
    let limit = sandbox.run("decode s --out out").exits(3);
    limit.says("s/f.000.lrc stopped at its work limit");

    // Once a block has turned up out of place, there may well be more.
    sandbox.edit(shard(0), |bytes| insert(bytes, 9000, 1));
    let limit = sandbox.run("decode s --out out").exits(2);
    limit.says("work limit").never_says("cannot be recovered");
    let report = sandbox.run("verify s --json").exits(2).json();
    assert_eq!(report["verdict"], "limit");
}

fn move_from_second_run(sandbox: &Sandbox, numbers: impl IntoIterator<Item = usize>) {
    for number in numbers {
        sandbox.rename(format!("t/f.{number:03}.lrc"), shard(number));
    }
}

#[test]
fn runs_that_encoded_the_same_bytes_are_one_set() {
    let (sandbox, bytes) = encoded();
    sandbox.run("encode f --out t --code 4+2").exits(0);
    sandbox.assert_decodes("s t", &bytes);
    move_from_second_run(&sandbox, [0, 4]);
    let mixed = sandbox.snapshot("s");
    sandbox.run("verify s").exits(0);
    let report = sandbox.run("repair s --json").exits(0).json();
    assert_eq!(numbers(&report["repaired"]), [0; 0]);

    // A lost shard comes back under the newer identity.
    sandbox.lose([4]);
    sandbox.assert_repairs(&[4], &[], &mixed);

    // Neither run has k shards, and one of the second has lost its labels and moved.
    sandbox.lose([1, 2]);
    sandbox.edit(shard(0), |bytes| {
        *bytes = bytes[100..bytes.len() - 100].to_vec()
    });
    sandbox.assert_decodes("s", &bytes);
    sandbox.run("repair s").exits(0);
    sandbox.run("verify s").exits(0);
}

#[test]
fn the_same_bytes_under_another_name_are_another_set_that_may_fill_gaps() {
    let (sandbox, bytes) = encoded();
    sandbox.run("encode f --out s --code 4+2 --name g").exits(0);
    sandbox.lose([0]);
    let report = sandbox.run("verify s --name f --json").exits(1).json();
    assert_eq!(numbers(&report["missing"]), [0]);

    sandbox.lose([1, 2]);
    sandbox.shell("rm s/g.00[1-5].lrc").exits(0);
    let other = sandbox.read("s/g.000.lrc");
    sandbox.assert_decodes("s --name f", &bytes);
    sandbox.run("repair s --name f").exits(0);
    assert!(sandbox.read("s/g.000.lrc") == other);
}

#[test]
fn shards_inside_the_encoded_file_are_not_taken_for_it() {
    let sandbox = Sandbox::new();
    sandbox.encode(100, "--out inner --code 2+8");
    let mut bytes: Vec<_> = sandbox.snapshot("inner").into_values().flatten().collect();
    bytes.resize(100_000, 7);
    sandbox.write("f", &bytes);
    sandbox.run("encode f --out s --code 4+2").exits(0);
    let whole = sandbox.snapshot("s");
    let wipe_labels = |bytes: &mut Vec<u8>| {
        bytes[..100].fill(0);
        bytes.truncate(bytes.len() - 100);
    };
    for damage in [wipe_labels, wrap] {
        (0..3).for_each(|number| sandbox.edit(shard(number), damage));
        sandbox.assert_repairs(&[], &[0, 1, 2], &whole);
    }
}
