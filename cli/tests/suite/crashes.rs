//! Runs that die, or whose system calls fail, at every step; and runs that overlap.

use std::io::Write;
use std::process::Stdio;
use std::thread::sleep;
use std::time::Instant;

use crate::support::{Run, Sandbox, Snapshot, random_bytes, shard};

/// Calls `check` after each run of `arguments` that strace has cut short, for every write, sync,
/// rename and removal in turn.
fn at_every_step(
    sandbox: &Sandbox,
    fault: &str,
    arguments: &str,
    reset: impl Fn(),
    mut check: impl FnMut(Run),
) {
    let mut cut_short = 0;
    for call in ["pwrite64", "fsync", "/^rename", "/^unlink"] {
        for nth in 1.. {
            reset();
            let options = format!("-e trace={call} -e inject={call}:{fault}:when={nth}");
            let run = sandbox.traced(&options, arguments);
            let trace = String::from_utf8(sandbox.read("trace")).unwrap();
            if run.code() == Some(0) && !trace.contains("INJECTED") {
                break;
            }
            cut_short += 1;
            check(run);
        }
    }
    assert!(cut_short >= 4, "strace disturbed only {cut_short} runs");
}

const KILL: &str = "signal=KILL";
const FULL: &str = "error=ENOSPC";

/// Whether a run ended as `fault` should end it. A lock file that will not go is no failure.
fn assert_ended_by(fault: &str, run: &Run) {
    let expected: &[_] = if fault == KILL {
        &[None]
    } else {
        &[Some(4), Some(0)]
    };
    assert!(expected.contains(&run.code()), "{}", run.text());
}

fn assert_only_final_names(sandbox: &Sandbox, n: usize) {
    let names = sandbox.snapshot("s").into_keys();
    let names: Vec<_> = names.map(|name| format!("s/{}", name.display())).collect();
    assert_eq!(names, Vec::from_iter((0..n).map(shard)));
}

#[test]
fn a_forced_encode_always_leaves_one_version() {
    let sandbox = Sandbox::new();
    if !sandbox.has_strace() {
        return;
    }
    // Neither set can spare half its shards; then an old set whose surplus alone would decode.
    for (old_code, fault) in [("4+1", KILL), ("1+7", KILL), ("4+1", FULL)] {
        let old = sandbox.encode(9000, &format!("--out s --force --code {old_code}"));
        let before = sandbox.snapshot("s");
        let new = sandbox.encode(9000, "--out elsewhere --force");
        let command = "encode f --out s --force --code 4+1";
        let mut outcomes = Vec::new();
        let reset = || sandbox.restore("s", &before);
        at_every_step(&sandbox, fault, command, reset, |run| {
            assert_ended_by(fault, &run);
            let decoded = sandbox.shell("$0 decode s/*.lrc --out -").exits(0).0.stdout;
            assert!(decoded == old || decoded == new);
            outcomes.push(decoded == new);
            let after_crash = sandbox.snapshot("s");
            sandbox.run("repair s").exits(0);
            sandbox.run("verify s").exits(0);
            sandbox.assert_decodes("s", &decoded);
            if decoded == new {
                assert_only_final_names(&sandbox, 5);
            }
            sandbox.restore("s", &after_crash);
            sandbox.run(command).exits(0);
            assert_only_final_names(&sandbox, 5);
            sandbox.assert_decodes("s", &new);
        });
        assert!(outcomes.contains(&true) && outcomes.contains(&false));
    }
}

#[test]
fn dying_twice_is_no_worse() {
    for raw in ["", "--raw"] {
        let sandbox = Sandbox::new();
        if !sandbox.has_strace() {
            return;
        }
        let command = format!("encode f --out s --force --code 3+1 {raw}");
        let decode = if raw.is_empty() {
            "s"
        } else {
            "s --raw --code 3+1 --length 3000 --unchecked"
        };
        let mut versions = vec![sandbox.encode(3000, &command["encode f".len()..])];
        versions.extend([1, 2].map(|seed| random_bytes(3000, seed)));
        let before = sandbox.snapshot("s");
        for kills in (0..64).map(|pair| [pair / 8 + 1, pair % 8 + 1]) {
            sandbox.restore("s", &before);
            let mut current = versions[0].clone();
            for (version, nth) in versions[1..].iter().zip(kills) {
                sandbox.write("f", version);
                let options = format!("-e trace=/^rename -e inject=/^rename:{KILL}:when={nth}");
                assert_eq!(sandbox.traced(&options, &command).code(), None);
                // The fourth rename commits the new set.
                if nth > 4 {
                    current.clone_from(version);
                }
                sandbox.assert_decodes(decode, &current);
            }
        }
    }
}

#[test]
fn a_second_encode_finishes_the_first_without_force() {
    for command in [
        "encode f --out s --code 3+1",
        "encode f --out s --code 3+1 --raw",
    ] {
        let sandbox = Sandbox::new();
        if !sandbox.has_strace() {
            return;
        }
        let bytes = random_bytes(9000, 1);
        sandbox.write("other", b"another file");
        sandbox.write("f", &bytes);
        let reset = || sandbox.restore("s", &Snapshot::new());
        at_every_step(&sandbox, KILL, command, reset, |_| {
            let after_crash = sandbox.snapshot("s");
            if sandbox.path(shard(3)).exists() {
                let other = command.replace(" f ", " other --name f ");
                sandbox.run(&other).exits(2).says("--force");
                sandbox.restore("s", &after_crash);
            }
            sandbox.run(command).exits(0);
            assert_only_final_names(&sandbox, 4);
        });
    }
}

#[test]
fn finishing_an_encode_spares_a_version_kept_elsewhere() {
    let sandbox = Sandbox::new();
    sandbox.encode(1000, "--out backup");
    sandbox.encode(1000, "--out s");
    let whole = sandbox.snapshot("s");
    let backup = sandbox.snapshot("backup");
    sandbox.rename(shard(0), "s/f.000.new1.lrc");
    sandbox.run("verify s").exits(0).says("did not finish");
    sandbox.run("repair s backup").exits(0);
    sandbox.assert_holds("s", &whole);
    sandbox.assert_holds("backup", &backup);
}

#[test]
fn a_repair_cut_short_loses_nothing() {
    let (sandbox, bytes) = Sandbox::encoded(150_000);
    if !sandbox.has_strace() {
        return;
    }
    let whole = sandbox.snapshot("s");
    sandbox.rename(shard(5), shard(3));
    sandbox.spoil_block(1, 0);
    sandbox.spoil_block(9, 1);
    let before = sandbox.snapshot("s");
    for fault in [KILL, FULL] {
        let reset = || sandbox.restore("s", &before);
        at_every_step(&sandbox, fault, "repair s", reset, |run| {
            assert_ended_by(fault, &run);
            sandbox.assert_decodes("s", &bytes);
            sandbox.run("repair s").exits(0);
            sandbox.assert_holds("s", &whole);
        });
    }
}

#[test]
fn a_decode_cut_short_leaves_the_old_file_or_the_new() {
    let (sandbox, bytes) = Sandbox::encoded(1_000_000);
    if !sandbox.has_strace() {
        return;
    }
    let command = "decode s --out o/f --force";
    for fault in [KILL, FULL] {
        let reset = || sandbox.write("o/f", b"old");
        at_every_step(&sandbox, fault, command, reset, |run| {
            assert_ended_by(fault, &run);
            let left = sandbox.read("o/f");
            assert!(left == b"old" || left == bytes);
            sandbox.run(command).exits(0);
            sandbox.assert_holds("o", &[("f".into(), bytes.clone())].into());
        });
    }
}

#[test]
fn everything_is_synced_before_the_first_rename() {
    let (sandbox, _) = Sandbox::encoded(1000);
    if !sandbox.has_strace() {
        return;
    }
    sandbox.lose([1, 2]);
    for (command, outputs) in [
        ("repair s", 2),
        ("encode f --out s --force", 16),
        ("decode s --out out", 1),
    ] {
        sandbox
            .traced("-y -e trace=fsync,/^rename", command)
            .exits(0);
        let trace = String::from_utf8(sandbox.read("trace")).unwrap();
        let (before, after) = trace.split_once("rename").unwrap();
        assert_eq!(before.matches(".tmp>").count(), outputs, "{trace}");
        assert!(after.lines().last().unwrap().contains("fsync"), "{trace}");
    }
}

/// Needs no strace, and so lands at no chosen step.
#[test]
fn kills_at_any_time_leave_one_version() {
    let (sandbox, old) = Sandbox::encoded(500_000);
    let before = sandbox.snapshot("s");
    let start = Instant::now();
    let new = sandbox.encode(500_000, "--out s --force");
    let whole_run = start.elapsed();
    for step in 0..20 {
        sandbox.restore("s", &before);
        let mut child = sandbox.command("encode f --out s --force").spawn().unwrap();
        sleep(whole_run * step / 20);
        child.kill().unwrap();
        child.wait().unwrap();
        let decoded = sandbox.decode("s");
        assert!(decoded == old || decoded == new);
        sandbox.run("encode f --out s --force").exits(0);
        assert_only_final_names(&sandbox, 16);
    }
}

#[test]
fn repairs_at_once_do_no_harm() {
    let (sandbox, _) = Sandbox::encoded(1_000_000);
    let whole = sandbox.snapshot("s");
    for _ in 0..5 {
        sandbox.lose([0, 9]);
        sandbox.spoil_block(4, 7);
        let commands = ["repair s", "repair s", "repair s --shard 0"];
        for child in commands.map(|command| sandbox.command(command).spawn().unwrap()) {
            Run(child.wait_with_output().unwrap()).exits(0);
        }
        sandbox.assert_holds("s", &whole);
    }
}

#[test]
fn a_repair_waits_for_an_encode_of_the_same_name_only() {
    let (sandbox, _) = Sandbox::encoded(1000);
    sandbox.lose([0]);
    let new = random_bytes(1 << 20, 6);
    let mut encode = sandbox.command("encode --name f --out s --force -- cat");
    let mut encode = encode.stdin(Stdio::piped()).spawn().unwrap();
    // No pipe holds this much, so the encode is under way when the write returns.
    encode.stdin.as_ref().unwrap().write_all(&new).unwrap();
    sandbox.run("encode f --out s --name g").exits(0);
    let mut repair = sandbox.command("repair s --name f").spawn().unwrap();
    let mut word = [0; 7];
    std::io::Read::read_exact(repair.stderr.as_mut().unwrap(), &mut word).unwrap();
    assert_eq!(&word, b"waiting");
    assert!(encode.wait().unwrap().success() && repair.wait().unwrap().success());
    sandbox.run("verify s --name f").exits(0);
    sandbox.assert_decodes("s --name f", &new);
}
