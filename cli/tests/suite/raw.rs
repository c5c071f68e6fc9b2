//! Headerless shards.

use crate::support::{Sandbox, Snapshot, numbers, random_bytes, shard};

const RAW: &str = "--raw --code rs:k=4,m=3,matrix=backblaze";
const LEN: usize = 400_001;

fn raw_set() -> (Sandbox, Vec<u8>, Snapshot) {
    let sandbox = Sandbox::new();
    let bytes = sandbox.encode(LEN, &format!("--out s {RAW}"));
    let whole = sandbox.snapshot("s");
    (sandbox, bytes, whole)
}

fn assert_mends(sandbox: &Sandbox, missing: &[usize], damaged: &[usize], whole: &Snapshot) {
    sandbox.assert_decodes(
        &format!("s {RAW} --length {LEN} --cell whole"),
        &sandbox.read("f"),
    );
    let report = sandbox
        .run(&format!("verify s {RAW} --json"))
        .exits(1)
        .json();
    assert_eq!(numbers(&report["missing"]), missing);
    assert_eq!(numbers(&report["damaged"]), damaged);
    let before = sandbox.snapshot("s");
    let report = sandbox
        .run(&format!("repair s {RAW} --json"))
        .exits(0)
        .json();
    sandbox.run(&format!("verify s {RAW}")).exits(0);
    // A file that was only cut short is all in its successor.
    let has_other_bytes =
        |(name, old): &(_, &Vec<u8>)| !whole[*name as &std::ffi::OsString].starts_with(old);
    assert_eq!(
        take_kept(sandbox, &report, &before),
        before.iter().filter(has_other_bytes).count()
    );
    sandbox.assert_holds("s", whole);
}

/// Removes the files that a repair says it kept, which must be as they were. Returns how many.
fn take_kept(sandbox: &Sandbox, report: &serde_json::Value, before: &Snapshot) -> usize {
    let kept = report["kept"].as_array().unwrap();
    for path in kept.iter().map(|path| sandbox.path(path.as_str().unwrap())) {
        assert!(sandbox.read(&path) == before[path.file_stem().unwrap()]);
        std::fs::remove_file(path).unwrap();
    }
    kept.len()
}

#[test]
fn shards_are_consecutive_pieces_and_the_published_parity() {
    let sandbox = Sandbox::new();
    // Byte j of data shard j is 1, so the parity shards are the rows of Backblaze's matrix.
    sandbox.write("f", &[1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1]);
    sandbox
        .shell(&format!("cat f | $0 encode - --name f --out s {RAW}"))
        .exits(0)
        .says("--length 16");
    let parity = [[27, 28, 18, 20], [28, 27, 20, 18], [18, 20, 27, 28]];
    assert_eq!([4, 5, 6].map(|number| sandbox.read(shard(number))), parity);

    for len in [0, 1, 5, 300_001] {
        let mut bytes = sandbox.encode(len, &format!("--out s --force {RAW}"));
        let pieces: Vec<_> = (0..4)
            .flat_map(|number| sandbox.read(shard(number)))
            .collect();
        sandbox.lose([0, 3]);
        sandbox.assert_decodes(&format!("s {RAW} --length {len} --unchecked"), &bytes);
        bytes.resize(len.next_multiple_of(4), 0);
        assert!(pieces == bytes);
    }
}

#[test]
fn pieces_are_padded_to_the_unit() {
    let sandbox = Sandbox::new();
    let raw = "--raw --code tamo-barg:q=32,n=8,k=4,r=3";
    let bytes = sandbox.encode(1500, &format!("--out s {raw}"));
    assert_eq!(sandbox.read(shard(7)).len(), 2 * 320);
    sandbox.lose([1]);
    sandbox.assert_decodes(&format!("s {raw} --length 1500"), &bytes);
}

#[test]
fn interleaved_shards_need_their_cell_and_may_end_in_three_ways() {
    const CELL: usize = 1000;
    let codec: lrcodec::Codec = "rs:k=4,m=3,matrix=backblaze".parse().unwrap();
    let lens = [400 * CELL, 400 * CELL + 7, 402 * CELL + 7];
    for (len, ending) in lens
        .into_iter()
        .flat_map(|len| ["padded", "shrunk", "unpadded"].map(|it| (len, it)))
    {
        let (sandbox, file) = (Sandbox::new(), random_bytes(len, 3));
        let mut shards = vec![Vec::new(); 7];
        for row in file.chunks(4 * CELL) {
            let piece = match ending {
                "padded" => CELL,
                "shrunk" => row.len().div_ceil(4),
                _ => row.len().min(CELL),
            };
            let padded = [row, &vec![0; 4 * piece - row.len()]].concat();
            for (number, bytes) in codec.encode_bytes(&padded).unwrap().iter().enumerate() {
                let kept = match ending == "unpadded" && number < 4 {
                    true => row.len().saturating_sub(number * piece).min(piece),
                    false => piece,
                };
                shards[number].extend_from_slice(&bytes[..kept]);
            }
        }
        (1..7).for_each(|number| sandbox.write(format!("s/c.{number}"), &shards[number]));
        let options = format!("s {RAW} --length {len}");
        sandbox
            .run(&format!("decode {options} --out out"))
            .exits(2)
            .says("--cell");
        sandbox.assert_decodes(&format!("{options} --cell {CELL}"), &file);
        sandbox.assert_decodes(
            &format!("{options} --cell {CELL} --range 999..8001"),
            &file[999..8001],
        );
        sandbox
            .run(&format!("decode {options} --cell 0 --out out"))
            .exits(2);
        sandbox
            .run(&format!(
                "decode s {RAW} --length 9000 --cell {CELL} --out out"
            ))
            .exits(2)
            .says("is --length right?");
    }
}

#[test]
fn pieces_too_large_to_keep_are_read_again() {
    let sandbox = Sandbox::new();
    let bytes = sandbox.encode(17_000_001, "--out s --raw --code 3+4");
    sandbox.lose([0]);
    sandbox.edit(shard(1), |bytes| bytes[3_000_000] ^= 1);
    let options = "s --raw --code 3+4 --length 17000001";
    sandbox.assert_decodes(options, &bytes);
    let run = sandbox.run(&format!("decode {options} --range 5MB..12MB --out -"));
    assert!(run.exits(0).0.stdout == bytes[5_000_000..12_000_000]);
    // Not even a writer that puts the time back goes unnoticed.
    let script = format!(
        "touch -r s/f.002.lrc time; {{ $0 decode {options} --out -; echo exit $? >&2; }} |
         {{ head -c1; printf changed | dd of=s/f.002.lrc conv=notrunc; touch -r time s/f.002.lrc; cat; }} >/dev/null"
    );
    sandbox
        .shell(&script)
        .says("shard 2 changed")
        .says("exit 4");
}

#[test]
fn shards_that_agree_on_another_length_may_be_a_newer_version() {
    let (sandbox, bytes, _) = raw_set();
    sandbox.encode(LEN - 4000, &format!("--out new {RAW}"));
    for number in [5, 6] {
        sandbox.rename(format!("new/f.00{number}.lrc"), shard(number));
    }
    for command in ["verify", "repair"] {
        sandbox
            .run(&format!("{command} s {RAW}"))
            .exits(2)
            .says("another version");
    }
    // The length that the user has kept may be that of the older version.
    let decode = format!("s {RAW} --length {LEN}");
    sandbox
        .run(&format!("decode {decode} --out out"))
        .exits(2)
        .says("another version");
    sandbox.assert_decodes(&format!("{decode} --unchecked"), &bytes);
    sandbox
        .run(&format!("decode s {RAW} --length {} --out out", LEN - 4000))
        .exits(2);
}

#[test]
fn one_longer_file_may_be_the_only_whole_or_the_newer() {
    let (sandbox, _, whole) = raw_set();
    let refuses = |words| {
        let before = sandbox.snapshot("s");
        for command in ["verify", "repair", "repair --shard 6"] {
            let run = sandbox.run(&format!("{command} s {RAW}"));
            run.exits(2).says(words);
        }
        sandbox.assert_holds("s", &before);
        sandbox.restore("s", &whole);
    };
    (0..6).for_each(|number| sandbox.edit(shard(number), |bytes| bytes.truncate(9000)));
    refuses("cut short");
    sandbox.encode(LEN + 4000, &format!("--out new {RAW}"));
    sandbox.rename("new/f.006.lrc", shard(6));
    refuses("another version");

    sandbox.edit(shard(3), |bytes| bytes.push(0));
    let before = sandbox.snapshot("s");
    let run = sandbox.run(&format!("repair s {RAW} --unchecked --json"));
    assert_eq!(take_kept(&sandbox, &run.exits(0).json(), &before), 1);
    sandbox.assert_holds("s", &whole);
}

#[test]
fn other_systems_names_are_read_and_continued() {
    type Naming = fn(usize) -> String;
    let namings: [Naming; 4] = [
        |n| format!("s/film.mp4.{n}"),
        |n| format!("s/17.ec{n:02}"),
        |n| format!("s/shard_{n}.bin"),
        |n| format!("s/{n}"),
    ];
    for name in namings {
        let (sandbox, ..) = raw_set();
        (0..7).for_each(|number| sandbox.rename(shard(number), name(number)));
        sandbox.write("s/film.mp4", b"unrelated");
        let whole = sandbox.snapshot("s");
        sandbox.rename(name(2), "gone");
        assert_mends(&sandbox, &[2], &[], &whole);
    }
}

#[test]
fn silent_corruption_is_located_within_the_distance() {
    let (sandbox, _, whole) = raw_set();
    sandbox.edit(shard(1), |bytes| bytes[10] ^= 1);
    sandbox.edit(shard(6), |bytes| bytes[90_000] ^= 1);
    (2..5).for_each(|number| sandbox.edit(shard(number), |bytes| bytes[10 + number] ^= 1));
    assert_mends(&sandbox, &[], &[1, 2, 3, 4, 6], &whole);

    sandbox.edit(shard(2), |bytes| bytes.truncate(50));
    assert_mends(&sandbox, &[], &[2], &whole);
    sandbox.write(shard(3), b"junk");
    assert_mends(&sandbox, &[], &[3], &whole);

    sandbox.edit(shard(1), |bytes| bytes[10] ^= 1);
    sandbox.lose([0]);
    sandbox.run(&format!("repair s {RAW} --shard 0")).exits(2);
    sandbox
        .run(&format!("repair s {RAW} --shard 0 --unchecked"))
        .exits(0);
    assert!(sandbox.read(shard(0)) == *whole.values().next().unwrap());
}

#[test]
fn nothing_is_written_when_the_spare_disagrees() {
    let (sandbox, _, whole) = raw_set();
    let refuses = |raw: &str, words| {
        let before = sandbox.snapshot("s");
        let decode = format!("decode s --length {LEN} --out -");
        for command in [&decode, "verify s", "repair s", "repair s --shard 0"] {
            let run = sandbox.run(&format!("{command} {raw}"));
            assert!(run.exits(3).says(words).0.stdout.len() < 1000);
            sandbox.assert_holds("s", &before);
        }
    };
    refuses("--raw --code 4+3", "matrix=backblaze");
    sandbox.lose([0, 2]);
    sandbox.edit(shard(1), |bytes| bytes[99_000] ^= 1);
    refuses(RAW, "disagree");

    sandbox.restore("s", &whole);
    (0..6).for_each(|number| sandbox.write(shard(number), b""));
    refuses(RAW, "shards 0, 1, 2, 3, 4, 5");
}

#[test]
fn a_healthy_parity_of_another_matrix_is_not_corrected() {
    // Both matrices begin with a row of ones.
    let sandbox = Sandbox::new();
    sandbox.encode(
        5000,
        "--out s --raw --code rs:k=4,m=2,matrix=jerasure-vandermonde",
    );
    let whole = sandbox.snapshot("s");
    let run = sandbox.run("repair s --raw --code rs:k=4,m=2,matrix=isal-vandermonde");
    run.exits(3).says("jerasure-vandermonde");
    sandbox.assert_holds("s", &whole);
}

#[test]
fn nothing_is_written_that_no_spare_confirms() {
    let (sandbox, _, whole) = raw_set();
    sandbox.lose([0, 1]);
    let run = sandbox
        .run(&format!("repair s {RAW} --shard 0 --json"))
        .exits(0);
    assert_eq!(numbers(&run.json()["read"]).len(), 5);
    assert!(numbers(&run.json()["unchecked"]).is_empty() && !run.text().contains("could not"));

    sandbox.lose([0, 2]);
    let before = sandbox.snapshot("s");
    let decode = format!("decode s --length {LEN} --out");
    for command in [
        &format!("{decode} out"),
        &format!("{decode} -"),
        &format!("{decode} out --salvage"),
        "repair s",
        "repair s --shard 0",
    ] {
        let run = sandbox.run(&format!("{command} {RAW}"));
        assert!(run.exits(2).says("--unchecked").0.stdout.is_empty());
        sandbox.assert_holds("s", &before);
        assert!(!sandbox.path("out").exists());
    }
    let report = sandbox
        .run(&format!("verify s {RAW} --json"))
        .exits(2)
        .json();
    assert!(report["verdict"] == "unconfirmed" && report["recoverable"].is_null());
    sandbox.run(&format!("verify s {RAW} --unchecked")).exits(1);
    sandbox.assert_decodes(
        &format!("s {RAW} --length {LEN} --unchecked"),
        &sandbox.read("f"),
    );
    let report = sandbox
        .run(&format!("repair s {RAW} --all --json"))
        .exits(2)
        .json();
    assert!(report["verdict"] == "unconfirmed" && numbers(&report["unchecked"]) == [3, 4, 5, 6]);
    let run = sandbox
        .run(&format!("repair s {RAW} --json --unchecked"))
        .exits(0);
    assert_eq!(
        numbers(&run.says("could not check").json()["unchecked"]),
        [3, 4, 5, 6]
    );
    sandbox.assert_holds("s", &whole);
}

#[test]
fn old_stripes_gain_local_parities() {
    let (sandbox, _, old) = raw_set();
    sandbox.run(&format!("repair s {RAW},groups=2")).exits(0);
    sandbox
        .run(&format!("encode f --out t {RAW},groups=2"))
        .exits(0);
    let grown = sandbox.snapshot("t");
    assert!(grown.len() == 9 && old.iter().all(|(name, bytes)| grown[name] == *bytes));
    sandbox.assert_holds("s", &grown);
}

#[test]
fn mistakes_are_named() {
    let (sandbox, ..) = raw_set();
    sandbox.run("encode f --out labelled --code 4+3").exits(0);
    sandbox.write("g", &random_bytes(100, 8));
    sandbox.run(&format!("encode g --out both {RAW}")).exits(0);
    sandbox.run(&format!("encode f --out both {RAW}")).exits(0);
    for (arguments, code, words) in [
        ("verify s --raw", 2, "--code"),
        ("verify s --code 4+3", 2, "--raw"),
        ("verify s", 3, "--raw"),
        ("verify s --raw --code 4+2", 2, "0 to 5"),
        ("repair labelled --raw --code 4+3", 2, "leave out --raw"),
        (&format!("decode s {RAW} --out out"), 2, "--length"),
        (
            &format!("decode s {RAW} --out out --length 500000"),
            2,
            "cannot hold",
        ),
        (&format!("verify both {RAW}"), 2, "--name"),
        (&format!("verify both {RAW} --name g"), 0, "whole"),
    ] {
        sandbox.run(arguments).exits(code).says(words);
    }
}

#[test]
fn a_weak_shape_is_read_but_written_only_by_force() {
    let sandbox = Sandbox::new();
    let raw = "--raw --code rs:k=6,m=5,matrix=isal-vandermonde";
    let bytes = sandbox.encode(6000, &format!("--out s --force {raw}"));
    let encode = |options: &str| sandbox.run(&format!("encode f --out t {options}"));
    encode(raw).exits(2).says("isal-cauchy").says("--force");
    encode(&raw.replace("--raw", "--force"))
        .exits(2)
        .never_says("--force");
    sandbox.lose([0, 3, 5, 8]);
    sandbox.assert_decodes(&format!("s {raw} --length 6000 --unchecked"), &bytes);
    sandbox.lose([9]);
    sandbox.run(&format!("verify s {raw}")).exits(3);
}

#[test]
fn a_shard_that_is_there_is_not_replaced_on_trust() {
    let sandbox = Sandbox::new();
    sandbox.encode(5000, "--out s --raw --code rs:k=4,m=1,matrix=backblaze");
    let whole = sandbox.snapshot("s");
    sandbox.run("repair s --raw --code 4+1 --shard 0").exits(3);
    sandbox.assert_holds("s", &whole);
}

#[test]
fn whole_shards_are_never_cut_down_to_truncated_ones() {
    for (code, first_cut, exit) in [
        ("2+4", 2, 3),
        ("4+2", 2, 2),
        ("4+3", 2, 2),
        ("4+1", 1, 2),
        ("2+5", 3, 0),
    ] {
        let sandbox = Sandbox::new();
        sandbox.encode(200_000, &format!("--out s --raw --code {code}"));
        let whole = sandbox.snapshot("s");
        for number in first_cut..whole.len() {
            // Spoilt too, so that no rebuild is known to be right without a spare.
            sandbox.edit(shard(number), |bytes| *bytes = vec![0; 4096]);
        }
        let before = sandbox.snapshot("s");
        let run = sandbox.run(&format!("repair s --raw --code {code} --json"));
        if let (run, 0) = (run.exits(exit), exit) {
            assert_eq!(take_kept(&sandbox, &run.json(), &before), 4);
        }
        sandbox.assert_holds("s", if exit == 0 { &whole } else { &before });
    }
}

#[test]
fn a_truncated_shard_vouches_for_its_own_rebuild() {
    let (sandbox, _, whole) = raw_set();
    sandbox.lose([5, 6]);
    sandbox.edit(shard(0), |bytes| bytes.truncate(70_000));
    let before = sandbox.snapshot("s");
    sandbox
        .run("repair s --raw --code 4+3")
        .exits(3)
        .says("check --code");
    sandbox.assert_holds("s", &before);
    sandbox.run(&format!("repair s {RAW}")).exits(2);
    sandbox.run(&format!("repair s {RAW} --unchecked")).exits(0);
    sandbox.assert_holds("s", &whole);
}

#[test]
fn a_file_that_only_resembles_a_shard_is_left_alone() {
    let (sandbox, ..) = raw_set();
    (0..7).for_each(|number| sandbox.rename(shard(number), format!("s/data.{number}")));
    sandbox.write("s/data3", b"unrelated");
    let whole = sandbox.snapshot("s");
    sandbox.rename("s/data.3", "gone");
    assert_mends(&sandbox, &[3], &[], &whole);
}

#[test]
fn copies_fill_gaps_unless_they_differ() {
    let (sandbox, bytes, whole) = raw_set();
    sandbox.restore("copy", &whole);
    (0..4).for_each(|number| sandbox.edit(shard(number), |bytes| bytes.truncate(9)));
    sandbox.assert_decodes(&format!("s copy {RAW} --length {LEN}"), &bytes);

    sandbox.encode(LEN, &format!("--out s --force {RAW}"));
    sandbox.lose([2]);
    sandbox
        .run(&format!("repair s copy {RAW}"))
        .exits(2)
        .says("differ");
    sandbox.assert_holds("copy", &whole);
}

/// Exchanges the bytes of shards 0 and 1 from `start` on.
fn swap_from(sandbox: &Sandbox, start: usize) {
    let (mut first, mut second) = (sandbox.read(shard(0)), sandbox.read(shard(1)));
    first[start..].swap_with_slice(&mut second[start..]);
    sandbox.write(shard(0), &first);
    sandbox.write(shard(1), &second);
}

#[test]
fn the_first_failures_are_explained_whichever_thread_is_faster() {
    let sandbox = Sandbox::new();
    sandbox.encode(4 << 20, "--out s --raw --code 4+7");
    swap_from(&sandbox, 0);
    // This hides the swap in as many windows as are searched, so it is corrected as damage.
    let junk = random_bytes(512 << 10, 1);
    sandbox.edit(shard(2), |bytes| bytes[..junk.len()].copy_from_slice(&junk));
    let decode = "decode s --raw --code 4+7 --length 4MiB --cell 512KiB --out -";
    for _ in 0..3 {
        assert_eq!(sandbox.run(decode).exits(0).0.stdout.len(), 4 << 20);
    }
}

#[test]
fn an_error_half_way_hides_neither_earlier_damage_nor_the_missing_end() {
    let sandbox = Sandbox::new();
    sandbox.encode(4 << 20, "--out s --raw --code 4+3");
    swap_from(&sandbox, 576 << 10);
    sandbox.edit(shard(2), |bytes| bytes[512 << 10] ^= 1);
    let report = sandbox.run("verify s --raw --code 4+3 --json");
    assert_eq!(numbers(&report.exits(3).json()["damaged"]), [2]);
    let salvage = "decode s --raw --code 4+3 --length 4MiB --cell 512KiB --salvage --out out";
    let run = sandbox.run(salvage).exits(3).says("change places");
    run.says("hole: bytes 2097152..4194304");
}
