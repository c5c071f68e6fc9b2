//! The contract on undamaged and simply damaged sets.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use lrcodec::Kernel;

use crate::support::{Run, STRIPE, Sandbox, numbers, random_bytes, shard};

#[test]
fn every_awkward_length_comes_back() {
    let batch = 16 * STRIPE;
    for len in [
        0,
        1,
        11,
        12,
        13,
        1024,
        STRIPE - 1,
        STRIPE,
        STRIPE + 1,
        batch,
        2 * batch + 5,
    ] {
        let (sandbox, bytes) = Sandbox::encoded(len);
        let whole = sandbox.snapshot("s");
        assert_eq!(whole.len(), 16);
        sandbox.assert_decodes("s", &bytes);
        sandbox.lose([0, 1, 11]);
        sandbox.assert_repairs(&[0, 1, 11], &[], &whole);
    }
}

#[test]
fn trailing_zeros_survive_in_every_kind_of_field() {
    let mut bytes = random_bytes(40_001, 1);
    bytes.extend([0; 700]);
    for q in [16, 32, 256, 512, 65536] {
        let sandbox = Sandbox::new();
        sandbox.write("f", &bytes);
        let spec = format!("tamo-barg:q={q},n=8,k=4,r=3");
        sandbox
            .run(&format!("encode f --out s --code {spec}"))
            .exits(0);
        let whole = sandbox.snapshot("s");
        sandbox.lose([0, 2, 3]);
        sandbox.assert_repairs(&[0, 2, 3], &[], &whole);
    }
}

#[test]
fn a_small_file_gives_small_shards() {
    let (sandbox, _) = Sandbox::encoded(100);
    assert!(sandbox.read(shard(0)).len() < 512);
}

#[test]
fn pipes_work_at_both_ends() {
    let sandbox = Sandbox::new();
    let bytes = random_bytes(1_000_000, 2);
    sandbox.write("f", &bytes);
    sandbox.run("encode - --out s").exits(2).says("--name");
    sandbox
        .shell("cat f | $0 encode - --name f --out s")
        .exits(0);
    sandbox.lose([4, 5, 6]);
    assert!(sandbox.run("decode s --out -").exits(0).0.stdout == bytes);
    sandbox.run("decode s --out /dev/null").exits(0);
}

#[test]
fn one_shard_is_rebuilt_from_its_group_alone() {
    let (sandbox, _) = Sandbox::encoded(20 * STRIPE);
    let whole = sandbox.snapshot("s");
    for lost in 0..16 {
        sandbox.lose([lost]);
        let report = sandbox
            .run(&format!("repair s --shard {lost} --json"))
            .exits(0)
            .json();
        assert_eq!(numbers(&report["repaired"]), [lost]);
        assert_eq!(numbers(&report["read"]).len(), 7);
        assert_eq!(report["bytes_read"], 7 * 20 * (4096 + 8));
        sandbox.assert_holds("s", &whole);
    }
    sandbox.run("repair s --shard 16").exits(2).says("0 to 15");
}

#[test]
fn the_system_sees_no_more_reading_than_is_reported() {
    let (sandbox, _) = Sandbox::encoded(40 * STRIPE);
    if !sandbox.has_strace() {
        return;
    }
    let reported = sandbox.traced("-e pread64 -s0", "repair s --shard 3 --json");
    let reported = reported.exits(0).json()["bytes_read"].as_u64().unwrap();
    let trace = String::from_utf8(sandbox.read("trace")).unwrap();
    let counts = trace.lines().filter_map(|line| line.rsplit_once("= "));
    let seen: u64 = counts.map(|(_, count)| count.parse::<u64>().unwrap()).sum();
    assert!((reported..reported + 20_000).contains(&seen), "{seen}");
}

#[test]
fn nothing_is_overwritten_without_force() {
    let (sandbox, bytes) = Sandbox::encoded(5000);
    let whole = sandbox.snapshot("s");
    sandbox.run("encode f --out s").exits(2).says("--force");
    sandbox.write("out", b"precious");
    sandbox.run("decode s --out out").exits(2).says("--force");
    assert_eq!(sandbox.read("out"), b"precious");
    sandbox.run("decode s --out s/f.000.lrc --force").exits(2);
    sandbox.assert_holds("s", &whole);
    sandbox.assert_decodes("s --force", &bytes);

    let newer = sandbox.encode(7000, "--out s --force --code 3+2");
    assert_eq!(sandbox.snapshot("s").len(), 5);
    sandbox.assert_decodes("s", &newer);
}

#[test]
fn a_private_file_stays_private() {
    let sandbox = Sandbox::new();
    sandbox.write("f", b"secret");
    sandbox
        .shell("chmod 600 f; $0 encode f --out s; rm s/f.003.lrc")
        .exits(0);
    sandbox
        .shell("$0 repair s && $0 decode s --out out")
        .exits(0);
    for name in [&shard(0), &shard(3), "out"] {
        let mode = fs::metadata(sandbox.path(name))
            .unwrap()
            .permissions()
            .mode();
        assert_eq!(mode & 0o777, 0o600, "{name}");
    }
}

#[test]
fn every_kernel_reads_what_another_wrote() {
    let (sandbox, bytes) = Sandbox::encoded(100_000);
    sandbox.lose([0, 1, 2]);
    let decode_on = |kernel| {
        Run::of(
            sandbox
                .command("decode s --out -")
                .env("LRCODEC_KERNEL", kernel),
        )
    };
    for kernel in Kernel::available() {
        assert!(decode_on(kernel.name()).exits(0).0.stdout == bytes);
    }
    let foreign = if cfg!(target_arch = "aarch64") {
        "avx2"
    } else {
        "neon"
    };
    decode_on(foreign).exits(2).says(foreign);
    decode_on("abacus").exits(2).says("LRCODEC_KERNEL");
}

#[test]
fn mistakes_get_their_exit_codes() {
    let (sandbox, _) = Sandbox::encoded(10);
    fs::create_dir(sandbox.path("empty")).unwrap();
    for (arguments, code, words) in [
        ("", 2, "Usage"),
        ("encode f", 2, "--out"),
        ("encode f --out t --code lrc:k=0", 2, "k"),
        (
            "encode f --out t --code tamo-barg:q=13,n=9,k=4,r=2",
            2,
            "13",
        ),
        ("encode f --out t --name ../up", 2, "plain file name"),
        ("encode f --out -", 2, "folder"),
        ("encode absent --out t", 4, "absent"),
        ("encode s --out t", 4, "directory"),
        ("encode f --out f", 4, "folder"),
        ("decode absent --out out", 4, "absent"),
        ("decode empty --out out", 3, "no shards"),
        ("decode - --out out", 2, "standard input"),
        ("decode s --out empty", 2, "folder"),
        ("decode s --out absent/out", 4, "absent"),
        ("verify empty --json", 3, "\"recoverable\":false"),
        ("repair empty", 3, "no shards"),
    ] {
        sandbox.run(arguments).exits(code).says(words);
        assert!(!sandbox.path("t").exists() && !sandbox.path("out").exists());
    }
}

#[test]
fn the_demo_shows_its_work_and_leaves_nothing() {
    let sandbox = Sandbox::new();
    for len in [0, 300_000] {
        sandbox.write("f", &random_bytes(len, 3));
        let run = Run::of(sandbox.command("demo f").env("TMPDIR", sandbox.path("")));
        let run = run.exits(0).says("Kernel").says("would read 12 shards");
        let run = run.says(&format!("all {len} bytes are identical"));
        assert!(len == 0 || run.text().contains("from 7 shards"));
        assert_eq!(fs::read_dir(sandbox.path("")).unwrap().count(), 1);
    }
}

#[test]
fn completions_and_the_manual_cover_the_commands() {
    let sandbox = Sandbox::new();
    for shell in ["bash", "zsh", "fish"] {
        let run = sandbox.run(&format!("completions {shell}"));
        run.exits(0).says("repair").says("shard");
    }
    let manual = sandbox.run("manual").exits(0);
    manual
        .says(".TH lrcodec 1")
        .says(".SH REPAIR")
        .says("LRCODEC_KERNEL");
}
