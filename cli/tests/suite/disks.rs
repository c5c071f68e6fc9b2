//! Sets on several disks, some of which are gone, new, full or reached through links.

use crate::support::{STRIPE, Sandbox, numbers, random_bytes};

const FOUR: &str = "--out d0 --out d1 --out d2 --out d3";

#[test]
fn shards_are_spread_again_when_a_disk_comes_back() {
    for raw in ["", "--raw --code 12+2+2"] {
        let sandbox = Sandbox::new();
        sandbox.encode(100_000, &format!("{FOUR} {raw}"));
        // The loss of a disk leaves raw shards no spare.
        let run = |command: &str| sandbox.shell(&format!("$0 {command} d? {raw} --unchecked"));
        run("verify").exits(0).says("on one disk");
        sandbox.shell("rm -r d2").exits(0);
        run("repair").exits(0);
        assert_eq!(run("verify --json").json()["disks_may_fail"], 0);

        sandbox.shell("mkdir d2").exits(0);
        run("verify").exits(1).says("spread");
        let report = run("repair --json").exits(0).json();
        assert!(numbers(&report["repaired"]).is_empty() && numbers(&report["moved"]).len() >= 4);
        assert_eq!(report["disks_may_fail"], 0);
        run("verify").exits(0);
        for disk in 0..4 {
            assert_eq!(sandbox.snapshot(&format!("d{disk}")).len(), 4);
            sandbox
                .shell(&format!("$0 verify d[!{disk}] {raw} --unchecked"))
                .exits(1);
        }
    }
}

#[test]
fn a_spreading_that_is_cut_short_loses_nothing_and_is_taken_up_again() {
    let sandbox = Sandbox::new();
    if !sandbox.has_strace() {
        return;
    }
    for (call, nth) in [("rename", 1), ("rename", 3), ("unlink", 2)] {
        sandbox.shell("rm -rf d?; mkdir d3").exits(0);
        let bytes = sandbox.encode(5000, "--out d0 --out d1 --out d2 --code 12+2+2");
        let options = format!("-e trace=/^{call} -e inject=/^{call}:signal=KILL:when={nth}");
        assert_eq!(sandbox.traced(&options, "repair d0 d1 d2 d3").code(), None);
        sandbox.assert_decodes("d0 d1 d2 d3", &bytes);
        sandbox.run("repair d0 d1 d2 d3").exits(0);
        sandbox.assert_survives_a_folder("d0 d1 d2 d3");
    }
}

#[test]
fn sets_stay_in_their_own_folders() {
    let (sandbox, _) = Sandbox::encoded(5000);
    sandbox.encode(5000, "--out t --name g --code 1+3");
    let (s, t) = (sandbox.snapshot("s"), sandbox.snapshot("t"));
    sandbox.shell("rm s/f.003.lrc t/g.001.lrc").exits(0);
    sandbox.run("repair s t --all").exits(0);
    sandbox.assert_holds("s", &s);
    sandbox.assert_holds("t", &t);
    sandbox.run("verify s t --all").exits(0);
}

#[test]
fn a_disk_that_fails_stops_no_other() {
    let sandbox = Sandbox::new();
    if !sandbox.has_strace() {
        return;
    }
    for (raw, fault) in [
        ("", "pwrite64:error=ENOSPC"),
        ("", "flock:error=ENOLCK"),
        ("--raw --code 12+4", "pwrite64:error=ENOSPC"),
        ("--raw --code 12+4", "/^rename:error=EROFS"),
    ] {
        sandbox.encode(5000, &format!("{FOUR} --force {raw}"));
        let (first, second) = (sandbox.snapshot("d0"), sandbox.snapshot("d1"));
        sandbox
            .shell("rm d0/f.000.lrc d1/f.001.lrc d1/f.005.lrc")
            .exits(0);
        // Each thread counts its own calls, and this job is one thread's.
        let run = sandbox.traced(
            &format!("-e inject={fault}:when=1"),
            &format!("repair d0 d1 d2 d3 --json {raw}"),
        );
        let report = run.exits(4).says("d0").json();
        assert_eq!(numbers(&report["failed"]), [0]);
        assert_eq!(numbers(&report["repaired"]), [1, 5]);
        assert_eq!(sandbox.snapshot("d0").len(), first.len() - 1);
        sandbox.assert_holds("d1", &second);
    }
}

#[test]
fn errors_of_locking_and_closing_are_failures() {
    let (sandbox, _) = Sandbox::encoded(1000);
    if !sandbox.has_strace() {
        return;
    }
    let whole = sandbox.snapshot("s");
    let command = "encode f --out s --force";
    sandbox
        .traced("-e inject=flock:error=ENOLCK", command)
        .exits(4)
        .says("cannot lock");
    sandbox.assert_holds("s", &whole);
    // Where there are no locks at all, the lock file alone keeps others out.
    sandbox
        .traced("-e inject=flock:error=EOPNOTSUPP", "decode s --out out")
        .exits(0);
    sandbox
        .traced("-e inject=flock:error=EINVAL", "repair s")
        .exits(0);

    sandbox.write("out", b"old");
    let mut failed = 0;
    for nth in 1..100 {
        let run = sandbox.traced(
            &format!("-y -e trace=close -e inject=close:error=EIO:when={nth}"),
            "decode s --out out --force",
        );
        let trace = String::from_utf8(sandbox.read("trace")).unwrap();
        if trace
            .lines()
            .any(|line| line.contains(".tmp>") && line.contains("INJECTED"))
        {
            run.exits(4);
            assert_eq!(sandbox.read("out"), b"old");
            failed += 1;
            break;
        }
        sandbox.write("out", b"old");
    }
    assert_eq!(failed, 1);
}

#[test]
fn a_sync_that_the_file_system_lacks_falls_back_and_one_that_fails_does_not() {
    let (sandbox, _) = Sandbox::encoded(1000);
    if sandbox.has_strace() {
        let decode = |error| {
            sandbox.traced(
                &format!("-e inject=fsync:error={error}:when=1"),
                "decode s --out out",
            )
        };
        decode("EIO").exits(4);
        decode("EOPNOTSUPP").exits(0);
    }
}

#[test]
fn repair_counts_the_damage_as_verify_does() {
    let (sandbox, _) = Sandbox::encoded(5 * STRIPE);
    sandbox.spoil_block(2, 1);
    sandbox.spoil_block(2, 3);
    sandbox.run("verify s").exits(1).says("2 bad blocks");
    sandbox.run("repair s").exits(0).says("2 bad blocks");
}

fn farm(raw: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.encode(50_000, &format!("{FOUR} {raw}"));
    sandbox
        .shell("mkdir farm; for file in d?/*; do ln -s ../$file farm; done")
        .exits(0);
    sandbox
}

#[test]
fn writes_go_through_links() {
    for (raw, length) in [("", ""), ("--raw --code 12+4", "--length 50000")] {
        let sandbox = farm(raw);
        let all_are_links = || {
            assert_eq!(
                sandbox
                    .shell("find farm -type l | wc -l; ls -A farm | wc -l")
                    .text(),
                "16\n16\n"
            )
        };
        let disk = sandbox.snapshot("d1");
        for paths in ["farm", "farm/*", "farm d0 d1 d2 d3"] {
            sandbox
                .shell(&format!("rm d1/*; $0 repair {paths} {raw} --unchecked"))
                .exits(0);
            sandbox.assert_holds("d1", &disk);
            all_are_links();
        }
        let newer = sandbox.encode(50_000, &format!("--out farm --force {raw}"));
        all_are_links();
        sandbox.assert_decodes(&format!("d0 d1 d2 d3 {raw} {length}"), &newer);

        let script =
            format!("ln -s d0/copy link; $0 decode farm {raw} {length} --out link --force");
        sandbox.shell(&script).exits(0);
        assert!(sandbox.path("link").is_symlink() && sandbox.read("d0/copy") == newer);
    }
}

#[test]
fn an_encode_through_links_may_die_at_any_step() {
    let sandbox = farm("");
    if !sandbox.has_strace() {
        return;
    }
    for nth in [8, 17, 24, 32] {
        let old = sandbox.encode(5000, "--out farm --force");
        sandbox.write("f", b"newer");
        let options = format!("-e trace=/^rename -e inject=/^rename:signal=KILL:when={nth}");
        assert_eq!(
            sandbox
                .traced(&options, "encode f --out farm --force")
                .code(),
            None
        );
        let current = if nth > 16 { b"newer" } else { &old[..] };
        sandbox.assert_decodes("farm", current);
        sandbox.run("repair farm").exits(0);
        sandbox
            .run("verify farm")
            .exits(0)
            .never_says("did not finish");
        sandbox.assert_decodes("d0 d1 d2 d3", current);
        assert!(sandbox.path("farm/f.000.lrc").is_symlink());
    }
}

#[test]
fn a_link_into_a_folder_that_is_gone_is_replaced() {
    for command in ["repair farm", "encode f --out farm --force"] {
        let sandbox = farm("");
        sandbox.shell("rm -r d1").exits(0);
        sandbox.run(command).exits(0);
        sandbox.run("verify farm").exits(0).never_says("warning");
    }
}

#[test]
fn shards_move_to_a_disk_of_their_pool_and_to_no_other() {
    let sandbox = Sandbox::new();
    for name in ["f", "g"] {
        sandbox.encode(5000, &format!("--out d0 --out d1 --code 4+2 --name {name}"));
    }
    sandbox.encode(5000, "--out other --name h");
    sandbox
        .run("repair d0 d1 other --all")
        .exits(0)
        .never_says("Moved");
    sandbox.run("verify d0 d1 other --all").exits(0);
    sandbox.shell("mkdir d2").exits(0);
    for name in ["f", "g"] {
        sandbox
            .run(&format!("repair d0 d1 d2 --name {name}"))
            .exits(0)
            .says("Moved");
    }
    for folder in ["d0", "d1", "d2"] {
        assert_eq!(sandbox.snapshot(folder).len(), 4);
    }
}

#[test]
fn a_shard_that_moves_from_under_another_name_takes_no_other_with_it() {
    for (misnamed, lost) in [(2, 0), (4, 0), (0, 2), (4, 2), (0, 4), (2, 4)] {
        let sandbox = Sandbox::new();
        sandbox.encode(5000, "--out d0 --out d1 --code 4+2");
        let script = format!("mkdir d2; mv d0/f.00{misnamed}.lrc d0/f.00{lost}.lrc; $0 repair d?");
        sandbox.shell(&script).exits(0).says("Moved");
        sandbox.run("verify d0 d1 d2").exits(0);
        sandbox.assert_survives_a_folder("d0 d1 d2");
    }
}

#[test]
fn shards_are_placed_and_counted_by_device() {
    let sandbox = Sandbox::new();
    sandbox.write("f", &random_bytes(50_000, 1));
    let script = "
        $0 encode f --out a/1 --out a/2 --out a/3 --out b/1 | grep 'Any 1 of the 2 disks'
        $0 decode a/? --out - | cmp - f; $0 decode b/1 --out - | cmp - f
        test $(ls a/3 | wc -l) = 2
        rm b/1/*; $0 repair a/? b/1 | grep 'Any 1 of the 2 disks'; test $(ls b/1 | wc -l) = 8

        # A link counts for the device that it leads to.
        mv b/1/* c; ln -s ../../c/f.001.lrc b/1; $0 repair a/? b/1 | grep 'of the 3 disks'

        rm -r a/* b/* c/*; mkdir a/1 a/2
        $0 encode f --out a/1 --out a/2 --out b --out c --code 12+2+2 | grep '0 of the 3 disks'
        $0 verify a/? b c d && exit 1
        $0 repair a/? b c d | grep 'Any 1 of the 4 disks'
        for left in 'b c d' 'a/? c d' 'a/? b d' 'a/? b c'; do $0 decode $left --out - | cmp - f; done
        $0 verify a/? b c d --json >report; grep '\"disks_may_fail\":1' report";
    sandbox.on_devices("a b c d", script);
}

#[test]
fn a_new_disk_that_fails_half_way_costs_no_tolerance() {
    let sandbox = Sandbox::new();
    sandbox.write("f", &random_bytes(500_000, 1));
    for room in ["ro", "size=4k", "size=60k", "size=100k"] {
        let script = format!(
            "$0 encode f --out a --out b --out c --out d; mount -o remount,{room} new
             $0 repair a b c d new >report && exit 1; grep 'Any 1 of the' report
             for left in 'b c d new' 'a c d new' 'a b d new' 'a b c new' 'a b c d'; do
                 $0 decode $left --out - | cmp - f
             done
             test $(find a b c d new -type f | wc -l) = 16"
        );
        sandbox.on_devices("a b c d new", &script);
    }
}

#[test]
fn a_folder_that_there_is_no_descriptor_to_lock_is_not_written_in() {
    let sandbox = Sandbox::new();
    sandbox.write("f", b"bytes");
    let outs = String::from_iter((1..=60).map(|folder| format!(" --out d{folder}")));
    let run = sandbox.shell(&format!("ulimit -n 64; $0 encode f --code 56+4 {outs}"));
    run.exits(4).says("ulimit -n");
    assert!((1..=60).all(|folder| sandbox.snapshot(&format!("d{folder}")).is_empty()));
    let run = sandbox.shell(&format!("ulimit -n 80; $0 encode f --code 56+4 {outs}"));
    run.exits(0);
    // The shards give way to the locks.
    let repairs = "set -e; ulimit -n 80; for all in '' --all; do rm d60/*; $0 repair d* $all; done";
    sandbox.shell(repairs).exits(0);
}
