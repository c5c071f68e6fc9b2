//! Raw shards that are not what they were said to be.

use crate::support::{Sandbox, numbers, random_bytes, shard};

const LEN: usize = 100_000;

fn raw_set(spec: &str) -> (Sandbox, Vec<u8>, String) {
    let (sandbox, raw) = (Sandbox::new(), format!("--raw --code {spec}"));
    let bytes = sandbox.encode(LEN, &format!("--out s {raw}"));
    (sandbox, bytes, raw)
}

fn swap(sandbox: &Sandbox, a: usize, b: usize) {
    sandbox.rename(shard(a), "between");
    sandbox.rename(shard(b), shard(a));
    sandbox.rename("between", shard(b));
}

#[track_caller]
fn assert_refused(sandbox: &Sandbox, raw: &str, exit: i32, words: &str) {
    let before = sandbox.snapshot("s");
    for command in [
        &format!("decode --length {LEN} --out out"),
        "verify",
        "repair",
    ] {
        sandbox
            .run(&format!("{command} s {raw}"))
            .exits(exit)
            .says(words);
    }
    sandbox.assert_holds("s", &before);
    assert!(!sandbox.path("out").exists());
}

#[test]
fn swapped_shards_are_named_and_not_corrected() {
    for (spec, a, b) in [
        ("rs:k=4,m=2,matrix=jerasure-vandermonde", 0, 1),
        ("rs:k=4,m=2,matrix=isal-vandermonde", 2, 4),
        ("10+4", 3, 12),
        ("12+2+2", 1, 2),
    ] {
        let (sandbox, _, raw) = raw_set(spec);
        swap(&sandbox, a, b);
        assert_refused(
            &sandbox,
            &raw,
            3,
            &format!("shards {a} and {b} change places"),
        );
    }
}

#[test]
fn a_swap_that_no_check_could_see_is_unchecked() {
    let (sandbox, _, raw) = raw_set("rs:k=4,m=2,matrix=jerasure-vandermonde");
    let decode = || sandbox.run(&format!("decode s {raw} --length {LEN} --out /dev/null"));
    decode().exits(0).never_says("warning");
    sandbox.lose([5]);
    decode().exits(2).says("changed places");

    // Without shard 0, the one check that is left treats both parities alike.
    let (sandbox, _, raw) = raw_set("rs:k=4,m=2,matrix=jerasure-vandermonde");
    sandbox.lose([0]);
    let run = sandbox.run(&format!("decode s {raw} --length {LEN} --out /dev/null"));
    run.exits(2).says("could not check shards 4, 5");

    // Local parities would make the order permanent.
    let (sandbox, _, raw) = raw_set("rs:k=4,m=1,matrix=isal-vandermonde");
    assert_refused(&sandbox, &format!("{raw},groups=2"), 2, "changed places");
}

#[test]
fn files_that_count_from_one_are_refused() {
    let (sandbox, _, raw) = raw_set("4+3");
    (0..7)
        .rev()
        .for_each(|number| sandbox.rename(shard(number), shard(number + 1)));
    assert_refused(&sandbox, &raw, 2, "count from 1");
    sandbox.lose([7]);
    assert_refused(&sandbox, &raw, 3, "count from 1");
}

#[test]
fn a_correction_that_spends_the_last_spare_is_unchecked() {
    for (spec, lost, is_unchecked) in [("4+2", 0, true), ("4+3", 0, false), ("4+3", 1, true)] {
        let (sandbox, bytes, raw) = raw_set(spec);
        sandbox.lose(0..lost);
        sandbox.edit(shard(2), |bytes| bytes[77] ^= 1);
        if is_unchecked {
            assert_refused(&sandbox, &raw, 2, "used up");
        }
        let raw = raw + " --unchecked";
        let run = sandbox.run(&format!("decode s {raw} --length {LEN} --out out"));
        assert_eq!(run.exits(0).text().contains("unchecked"), is_unchecked);
        assert!(sandbox.read("out") == bytes);
        let report = sandbox
            .run(&format!("repair s {raw} --json"))
            .exits(0)
            .json();
        assert_eq!(numbers(&report["unchecked"]).contains(&2), is_unchecked);
    }
}

#[test]
fn a_parity_that_another_matrix_would_make_otherwise_is_unchecked() {
    let (sandbox, _, raw) = raw_set("rs:k=4,m=2,matrix=jerasure-vandermonde");
    for (lost, unchecked) in [(5, &[5][..]), (1, &[])] {
        for only in [String::new(), format!("--shard {lost}")] {
            sandbox.lose([lost]);
            let repair = format!("repair s {raw} --json {only}");
            if !unchecked.is_empty() {
                sandbox.run(&repair).exits(2);
            }
            let report = sandbox.run(&(repair + " --unchecked")).exits(0).json();
            assert_eq!(
                numbers(&report["unchecked"]).contains(&lost),
                !unchecked.is_empty()
            );
        }
    }
}

#[test]
fn a_replaced_shard_is_kept_each_time_and_never_taken_for_one() {
    let (sandbox, bytes, raw) = raw_set("4+3");
    for kept in ["s/f.001.lrc.replaced", "s/f.001.lrc.replaced-2"] {
        let other = random_bytes(LEN / 4, kept.len() as u64);
        sandbox.write(shard(1), &other);
        sandbox.run(&format!("repair s {raw}")).exits(0).says(kept);
        assert!(sandbox.read(kept) == other);
        let run = sandbox.shell(&format!("$0 verify s/* {raw}"));
        run.exits(0).never_says("warning");
    }
    sandbox.assert_decodes(&format!("s {raw} --length {LEN}"), &bytes);
}

#[test]
fn equal_copies_are_mended_together() {
    let (sandbox, _, raw) = raw_set("4+3");
    let whole = sandbox.snapshot("s");
    sandbox.edit(shard(1), |bytes| bytes[5] ^= 1);
    sandbox.restore("copy", &sandbox.snapshot("s"));
    sandbox.run(&format!("repair s copy {raw}")).exits(0);
    sandbox.shell("rm */f.001.lrc.replaced").exits(0);
    sandbox.assert_holds("s", &whole);
    sandbox.assert_holds("copy", &whole);
}

#[test]
fn parity_that_was_never_filled_in_corrects_nothing() {
    for (spec, k, n) in [("1+2", 1, 3), ("4+3", 4, 7)] {
        let (sandbox, _, raw) = raw_set(spec);
        // One shard alone holds anything, so the nearest whole stripe is all zeros.
        (1..n).for_each(|number| sandbox.edit(shard(number), |bytes| bytes.fill(0)));
        assert_refused(&sandbox, &raw, 3, "never filled in");
        let data = sandbox.read(shard(0));
        sandbox.lose(k..n);
        sandbox.run(&format!("repair s {raw} --unchecked")).exits(0);
        assert!(sandbox.read(shard(0)) == data);
    }
}

#[test]
fn a_set_that_was_wiped_whole_is_unchecked() {
    let (sandbox, _, raw) = raw_set("4+2");
    (0..6).for_each(|number| sandbox.edit(shard(number), |bytes| bytes.fill(0)));
    assert_refused(&sandbox, &raw, 2, "only zeros");
    sandbox.lose([5]);
    sandbox
        .run(&format!("repair s {raw} --shard 5"))
        .exits(2)
        .says("only zeros");
}

#[test]
fn interleaved_shards_and_wrong_lengths_are_refused() {
    const BLOCK: usize = 1 << 16;
    let raw = "--raw --code 4+2";
    // The padding lies where consecutive pieces would have data, and then where they would have it.
    for len in [9 * BLOCK + 5, 11 * BLOCK + 5] {
        let (sandbox, mut padded) = (Sandbox::new(), random_bytes(len, 1));
        padded.resize(12 * BLOCK, 0);
        let pieces = (0..4).flat_map(|piece| padded.chunks(BLOCK).skip(piece).step_by(4));
        sandbox.write("f", &pieces.collect::<Vec<_>>().concat());
        sandbox.run(&format!("encode f --out s {raw}")).exits(0);
        let run = sandbox.run(&format!("decode s {raw} --length {len} --out -"));
        assert!(run.exits(2).says("interleaved").0.stdout.is_empty());
    }

    let (sandbox, mut bytes, raw) = raw_set("4+2");
    let decode = |len| sandbox.run(&format!("decode s {raw} --length {len} --out out --force"));
    for len in [9, LEN - 1, LEN - 100] {
        decode(len)
            .exits(2)
            .says("not zero")
            .says("is --length right?");
    }
    // Another writer may align its pieces.
    bytes[LEN - 100..].fill(0);
    sandbox.write("f", &bytes);
    sandbox
        .run(&format!("encode f --out s --force {raw}"))
        .exits(0);
    decode(LEN - 100).exits(2).says("--cell");
    sandbox.assert_decodes(
        &format!("s {raw} --length {} --cell whole", LEN - 100),
        &bytes[..LEN - 100],
    );
}

#[test]
fn a_volume_of_seaweedfs_is_not_joined_end_to_end() {
    let (sandbox, raw) = (Sandbox::new(), "--raw --code rs:k=2,m=1,matrix=backblaze");
    sandbox.encode(4 << 20, &format!("--out s {raw}"));
    (0..3).for_each(|number| sandbox.rename(shard(number), format!("s/7.ec{number:02}")));
    let run = sandbox.run(&format!(
        "decode s {raw} --length 4MiB --cell whole --out out"
    ));
    run.exits(2).says("SeaweedFS");
    sandbox.run(&format!("verify s {raw} --name 7")).exits(0);
}

#[test]
fn every_shard_like_file_that_goes_unused_is_named() {
    for stray in [
        "s/f.003.lrc.bak",
        "s/parity-a",
        "s/F_3.v2",
        "s/f.003.new7.lrc",
    ] {
        let (sandbox, _, raw) = raw_set("4+2");
        sandbox.write(stray, &random_bytes(LEN / 4, 2));
        for name in ["", "--name f"] {
            let run = sandbox.run(&format!(
                "decode s {raw} {name} --length {LEN} --out /dev/null"
            ));
            run.exits(0).says("not using").says(stray);
        }
    }
}

#[test]
fn bytes_that_change_after_their_check_are_noticed() {
    let (sandbox, raw) = (Sandbox::new(), "--raw --code 4+2");
    sandbox.encode(4_000_000, &format!("--out s {raw}"));
    // The first byte comes once all is checked, and the pipe then holds the decode up.
    let script = format!(
        "{{ $0 decode s {raw} --length 4000000 --out -; echo exit $? >&2; }} |
         {{ head -c1; printf changed | dd of=s/f.003.lrc conv=notrunc; cat; }} >/dev/null"
    );
    sandbox
        .shell(&script)
        .says("shard 3 changed")
        .says("exit 4");
}

#[test]
fn a_work_limit_is_not_called_data_loss() {
    let (sandbox, _, raw) = raw_set("200+56");
    for number in [150, 170, 190, 199] {
        sandbox.edit(shard(number), |bytes| bytes[0] ^= number as u8);
    }
    let run = sandbox.run(&format!("verify s {raw} --json"));
    run.exits(2)
        .says("limit")
        .never_says("cannot be recovered")
        .never_says("\"recoverable\":false");
}
