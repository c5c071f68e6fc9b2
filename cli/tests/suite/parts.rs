//! Decoding a part of a file: the range that is asked for, or all that survives.

use crate::support::{STRIPE, Sandbox, shard};

#[test]
fn a_range_gives_exactly_its_bytes() {
    for (options, reading) in [
        ("", ""),
        ("--raw --code 12+4", "--raw --code 12+4 --length 1MiB"),
    ] {
        let sandbox = Sandbox::new();
        let bytes = sandbox.encode(1 << 20, &format!("--out s {options}"));
        sandbox.lose([0, 5]);
        for (typed, range) in [
            ("0..0", 0..0),
            ("4095..4097", 4095..4097),
            ("70000..900001", 70_000..900_001),
            ("..1KiB", 0..1024),
            ("1MB..", 1_000_000..1 << 20),
            ("1048576..1MiB", 0..0),
        ] {
            sandbox.assert_decodes(&format!("s {reading} --range {typed}"), &bytes[range]);
        }
        for (typed, words) in [
            ("5..1048577", "1048576 bytes"),
            ("2MiB..", "1048576 bytes"),
            ("9..5", "before"),
            ("5-9", "START..END"),
            ("1K..", "START..END"),
            ("1.5KiB..", "START..END"),
            ("1e3..", "START..END"),
            ("1XB..", "START..END"),
            ("99999999999TiB..", "START..END"),
            ("1M..", "1MiB"),
        ] {
            let run = sandbox.run(&format!("decode s {reading} --range {typed} --out out"));
            run.exits(2).says(words);
            assert!(!sandbox.path("out").exists());
        }
    }
}

#[test]
fn a_salvage_writes_what_survives_and_lists_the_rest() {
    let (sandbox, mut bytes) = Sandbox::encoded(5 * STRIPE);
    sandbox.assert_decodes("s --salvage", &bytes);
    (0..5).for_each(|number| sandbox.spoil_block(number, 2));
    sandbox.assert_decodes(&format!("s --range ..{}", 2 * STRIPE), &bytes[..2 * STRIPE]);
    let hole = 2 * STRIPE..2 * STRIPE + 5 * 4096;
    let run = sandbox.run("decode s --salvage --out out");
    run.exits(3)
        .says(&format!("hole: bytes {hole:?}"))
        .says("1 hole");
    bytes[hole].fill(0);
    assert!(sandbox.read("out") == bytes);
}

#[test]
fn a_raw_salvage_keeps_the_pieces_that_are_there_or_can_be_rebuilt() {
    let (sandbox, raw) = (Sandbox::new(), "--raw --code 12+2+2");
    let mut bytes = sandbox.encode(1_200_000, &format!("--out s {raw}"));
    sandbox.lose([0, 1, 2, 3, 9]);
    let salvage = || {
        sandbox.run(&format!(
            "decode s {raw} --length 1200000 --salvage --out out --force"
        ))
    };
    salvage()
        .exits(3)
        .says("hole: bytes 0..400000")
        .says("1 hole");
    bytes[..400_000].fill(0);
    assert!(sandbox.read("out") == bytes);

    sandbox.encode(1_200_000, &format!("--out s --force {raw}"));
    (0..3).for_each(|number| sandbox.edit(shard(number), |bytes| bytes[..100].fill(7)));
    salvage().exits(3).says("12 holes");
}
