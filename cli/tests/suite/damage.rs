//! Shards that are cut, overwritten, swapped, renamed or stale.

use crate::support::{RECORD, STRIPE, Sandbox, Snapshot, label_len, numbers, shard};

const ALL: [usize; 16] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];

type Damage = fn(&mut Vec<u8>);

fn whole_set() -> (Sandbox, Snapshot) {
    let (sandbox, _) = Sandbox::encoded(20 * STRIPE - 100);
    let whole = sandbox.snapshot("s");
    (sandbox, whole)
}

fn flip_from_end(bytes: &mut [u8], distance: usize) {
    bytes[bytes.len() - distance] ^= 0x40;
}

#[test]
fn each_kind_of_damage_is_named_and_rebuilt() {
    let (sandbox, whole) = whole_set();
    let kinds: [Damage; 9] = [
        |bytes| bytes.clear(),
        |bytes| bytes.truncate(5),
        |bytes| bytes.truncate(30_000),
        |bytes| _ = bytes.pop(),
        |bytes| bytes.push(0),
        |bytes| bytes[..64].fill(0xff),
        |bytes| bytes.fill(0),
        |bytes| bytes[40_000] ^= 1,
        |bytes| flip_from_end(bytes, 1),
    ];
    for damage in kinds {
        sandbox.lose([2]);
        sandbox.edit(shard(9), damage);
        let run = sandbox.run("verify s");
        run.says("shard 2 is missing").says("shard 9 is damaged");
        sandbox.assert_repairs(&[2], &[9], &whole);
    }
}

#[test]
fn no_byte_of_a_shard_goes_unchecked() {
    let sandbox = Sandbox::new();
    sandbox.encode(20, "--out s --code 2+1");
    let whole = sandbox.read(shard(1));
    for offset in 0..whole.len() {
        sandbox.edit(shard(1), |bytes| bytes[offset] ^= 1 << (offset % 8));
        let report = sandbox.run("verify s --json").exits(1).json();
        assert_eq!(numbers(&report["damaged"]), [1], "offset {offset}");
        sandbox.write(shard(1), &whole);
    }
}

#[test]
fn damage_is_counted_for_each_stripe() {
    let (sandbox, whole) = whole_set();
    for number in ALL {
        for stripe in number..number + 3 {
            sandbox.spoil_block(number, stripe);
        }
    }
    sandbox.assert_repairs(&[], &ALL, &whole);
}

#[test]
fn every_shard_may_lose_the_same_end() {
    let (sandbox, whole) = whole_set();
    let kinds: [Damage; 5] = [
        |bytes| bytes[..150].fill(0),
        |bytes| _ = bytes.drain(..100),
        |bytes| _ = bytes.splice(..0, [7; 33]),
        |bytes| bytes.truncate(bytes.len() - 100),
        |bytes| bytes.extend([7; 5000]),
    ];
    for damage in kinds {
        ALL.into_iter()
            .for_each(|number| sandbox.edit(shard(number), damage));
        sandbox.assert_repairs(&[], &ALL, &whole);
    }
}

#[test]
fn every_label_may_be_damaged_somewhere() {
    let (sandbox, whole) = whole_set();
    // Different places, then the same place in every header and another in every trailer.
    for (stride, header, trailer) in [(11, 0, 1), (0, 20, 60), (0, 70, 150)] {
        for number in ALL {
            sandbox.edit(shard(number), |bytes| {
                bytes[header + stride * number] ^= 1;
                flip_from_end(bytes, trailer + stride * number);
            });
        }
        sandbox.assert_repairs(&[], &ALL, &whole);
    }
}

#[test]
fn a_shard_with_neither_label_nor_name_is_known_by_its_blocks() {
    let (sandbox, _) = whole_set();
    for number in 0..8 {
        sandbox.edit(shard(number), |bytes| {
            bytes[..100].fill(0);
            flip_from_end(bytes, 1);
        });
        sandbox.rename(shard(number), format!("s/found-{}", 7 - number));
    }
    sandbox.assert_decodes("s", &sandbox.read("f"));
    sandbox.run("repair s").exits(0);
    sandbox.run("verify s").exits(0);
}

#[test]
fn a_block_counts_only_in_its_own_place() {
    let (sandbox, whole) = whole_set();
    let start = label_len(&sandbox.read(shard(0)));
    let record = |stripe: usize| start + stripe * RECORD..start + (stripe + 1) * RECORD;
    sandbox.encode(20 * STRIPE - 100, "--out other");
    let (sibling, foreign) = (sandbox.read(shard(1)), sandbox.read("other/f.002.lrc"));
    sandbox.write("f", &sandbox.decode("s"));

    sandbox.edit(shard(0), |bytes| {
        bytes[record(4)].copy_from_slice(&sibling[record(4)])
    });
    sandbox.edit(shard(2), |bytes| {
        bytes[record(4)].copy_from_slice(&foreign[record(4)])
    });
    sandbox.edit(shard(3), |bytes| {
        bytes.copy_within(record(5), record(4).start)
    });
    sandbox.edit(shard(8), |bytes| {
        bytes[..start].copy_from_slice(&sibling[..start])
    });
    sandbox.assert_repairs(&[], &[0, 2, 3, 8], &whole);
}

#[test]
fn names_do_not_matter() {
    let (sandbox, _) = whole_set();
    let bytes = sandbox.read("f");
    sandbox.rename(shard(3), "s/swap");
    sandbox.rename(shard(7), shard(3));
    sandbox.rename("s/swap", shard(7));
    sandbox.assert_decodes("s", &bytes);
    sandbox.run("verify s").exits(0);

    sandbox.lose([0, 1]);
    for number in 2..16 {
        sandbox.rename(shard(number), format!("s/{}.bin", number * 7 % 16));
    }
    sandbox.assert_decodes("s", &bytes);
    sandbox.run("repair s").exits(0);
    sandbox.run("verify s").exits(0);
    assert_eq!(sandbox.snapshot("s").len(), 16);
}

#[test]
fn repair_never_overwrites_a_shard_that_has_the_wrong_name() {
    let (sandbox, whole) = whole_set();
    sandbox.rename(shard(5), shard(3));
    sandbox.assert_repairs(&[3], &[], &whole);

    sandbox.write(shard(3), &sandbox.read(shard(5)));
    sandbox.assert_repairs(&[3], &[], &whole);

    // Shard 5 is under 3's name, and what is left of 3 under 5's.
    sandbox.rename(shard(5), shard(3));
    sandbox.write(shard(5), b"");
    sandbox.assert_repairs(&[3], &[], &whole);

    sandbox.rename(shard(5), shard(3));
    sandbox.rename(shard(6), shard(5));
    sandbox.assert_repairs(&[3], &[], &whole);

    // The name cannot be freed, since --shard does not check which copy of 5 is whole.
    sandbox.write(shard(3), &sandbox.read(shard(5)));
    sandbox
        .run("repair s --shard 3")
        .exits(0)
        .says("f.003-1.lrc");
    sandbox.run("verify s").exits(0);
}

#[test]
fn stale_shards_are_noticed_and_never_mixed_in() {
    for (code, stale) in [("12+2+2", &[0, 5, 15][..]), ("2+4", &[4]), ("3+4", &[1, 4])] {
        let sandbox = Sandbox::new();
        sandbox.encode(100_000, &format!("--out old --code {code}"));
        sandbox.encode(100_000, &format!("--out s --code {code}"));
        let whole = sandbox.snapshot("s");
        for &number in stale {
            sandbox.rename(format!("old/f.{number:03}.lrc"), shard(number));
        }
        sandbox.run("verify s").says("another encoding");
        sandbox.assert_repairs(&[], stale, &whole);
    }
}

#[test]
fn too_much_loss_is_named_and_changes_nothing() {
    let (sandbox, _) = whole_set();
    sandbox.lose([0, 1, 2]);
    sandbox.spoil_block(3, 19);
    sandbox.spoil_block(4, 19);
    let survivors = sandbox.snapshot("s");
    for command in [
        "decode s --out out",
        "verify s",
        "repair s",
        "repair s --shard 0",
    ] {
        let run = sandbox.run(command).exits(3);
        run.says("stripe 19").says("shards 0, 1, 2, 3, 4");
        sandbox.assert_holds("s", &survivors);
        assert_eq!(sandbox.snapshot("").len(), 1);
    }
    let report = sandbox.run("verify s --json").exits(3).json();
    assert_eq!(numbers(&report["missing"]), [0, 1, 2]);
    assert_eq!(numbers(&report["damaged"]), [3, 4]);
    assert_eq!(report["recoverable"], false);
}

#[test]
fn a_local_repair_reads_further_only_where_a_source_is_bad() {
    let (sandbox, _) = Sandbox::encoded(64 * STRIPE);
    let lost = sandbox.read(shard(3));
    sandbox.lose([3]);
    sandbox.spoil_block(2, 40);
    let report = sandbox.run("repair s --shard 3 --json").exits(0).json();
    assert_eq!(numbers(&report["repaired"]), [3]);
    assert!(numbers(&report["read"]).len() >= 12);
    assert!(report["bytes_read"].as_u64().unwrap() < 9 * lost.len() as u64);
    assert!(sandbox.read(shard(3)) == lost);
}

#[test]
fn a_local_repair_works_when_the_rest_is_gone() {
    let (sandbox, _) = whole_set();
    let lost = sandbox.read(shard(3));
    sandbox.lose([3, 7, 8, 9, 10, 11]);
    sandbox.run("repair s --shard 3").exits(0);
    assert!(sandbox.read(shard(3)) == lost);
}

#[test]
fn a_wanted_shard_gives_its_own_good_blocks_when_it_must() {
    let sandbox = Sandbox::new();
    sandbox.encode(50_000, "--out s --code 2+1");
    let whole = sandbox.read(shard(0));
    sandbox.spoil_block(0, 1);
    sandbox.spoil_block(1, 2);
    sandbox.run("repair s --shard 0").exits(0);
    assert!(sandbox.read(shard(0)) == whole);
}

#[test]
fn a_leftover_that_decodes_does_not_stand_in_for_a_broken_set() {
    let sandbox = Sandbox::new();
    sandbox.encode(1000, "--out old --code 1+2");
    sandbox.encode(1000, "--out s");
    sandbox.lose(0..5);
    sandbox.rename("old/f.000.lrc", shard(0));
    sandbox.run("decode s --out out").exits(2).says("too few");
}

#[test]
fn two_halves_of_a_shard_make_a_whole() {
    let sandbox = Sandbox::new();
    sandbox.encode(40 * 4096, "--out s --code 1+1");
    let (first, second) = (sandbox.read(shard(0)), sandbox.read(shard(1)));
    let middle = label_len(&first) + 20 * RECORD;
    sandbox.lose([0, 1]);
    sandbox.write("s/f.000.lrc", &first[..middle]);
    sandbox.write("s/rest", &first[middle..]);
    sandbox.run("repair s --shard 1").exits(0);
    assert!(sandbox.read(shard(1)) == second);
}
