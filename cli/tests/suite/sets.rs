//! Folders with several sets.

use serde_json::{Value, json};

use crate::support::{Run, STRIPE, Sandbox, numbers};

fn lines(run: &Run) -> Vec<Value> {
    let objects = serde_json::Deserializer::from_slice(&run.0.stdout).into_iter();
    objects.map(Result::unwrap).collect()
}

#[test]
fn a_lost_file_beside_a_whole_one_fails_the_verify() {
    for (raw, loss) in [
        ("", "rm s/g.00?.lrc"),
        ("", "rm s/g.00[0-4].lrc"),
        ("", "for shard in s/g.*; do : >$shard; done"),
        ("", "for shard in s/g.*; do cp f $shard; done"),
        ("", "for shard in s/g.*; do ln -sf gone/shard $shard; done"),
        ("--raw --code 12+4", "rm s/g.00[0-4].lrc"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.encode(5000, &format!("--out s {raw}"));
        sandbox.encode(5000, &format!("--out s --name g {raw}"));
        sandbox.shell(loss).exits(0);
        let report = sandbox
            .run(&format!("verify s --json {raw}"))
            .exits(3)
            .json();
        assert_eq!(report["unrecoverable_sets"], json!(["g"]));
        assert_eq!(report["recoverable"], true);
        sandbox
            .run(&format!("verify s --all {raw}"))
            .exits(3)
            .says("error: g:");
        sandbox
            .run(&format!("verify s --name f {raw}"))
            .exits(0)
            .never_says("warning");
    }
}

#[test]
fn all_sets_are_verified_and_repaired_in_one_run() {
    for raw in ["", "--raw --code 12+4"] {
        let sandbox = Sandbox::new();
        for name in ["a", "b", "c"] {
            sandbox.encode(5000, &format!("--out s --name {name} {raw}"));
        }
        sandbox
            .shell("echo no shard >s/notes1.txt; touch s/log.1 s/log.2")
            .exits(0);
        let whole = sandbox.snapshot("s");
        let run = |command| sandbox.run(&format!("{command} s --all --json {raw}"));
        assert_eq!(lines(&run("verify").exits(0)).len(), 3);
        sandbox.shell("rm s/c.003.lrc").exits(0);
        run("verify").exits(1);

        // One that is lost stops no other.
        sandbox.shell("mkdir away; mv s/a.00?.lrc away").exits(0);
        let reports = lines(&run("verify").exits(3));
        let field =
            |reports: &[Value], key| Value::from_iter(reports.iter().map(|r| r[key].clone()));
        assert_eq!(field(&reports, "name"), json!(["a", "b", "c"]));
        assert_eq!(field(&reports, "recoverable"), json!([false, true, true]));
        assert_eq!(
            field(&lines(&run("repair").exits(3)), "repaired"),
            json!([[], [], [3]])
        );
        sandbox.shell("mv away/* s").exits(0);
        sandbox.assert_holds("s", &whole);
    }
}

#[test]
fn the_work_for_each_set_does_not_grow_with_the_others() {
    let sandbox = Sandbox::new();
    if !sandbox.has_strace() {
        return;
    }
    let mut calls = Vec::new();
    for sets in [0..15, 15..30] {
        for number in sets {
            sandbox.encode(100, &format!("--out s --code 2+1 --name n{number}"));
        }
        let count = |command: &str, calls: &str| {
            sandbox
                .traced(&format!("-e trace={calls}"), command)
                .exits(0);
            String::from_utf8(sandbox.read("trace"))
                .unwrap()
                .lines()
                .count()
        };
        sandbox
            .shell(
                "for s in s/*.001.lrc; do head -c $(wc -c <$s) /dev/zero >wiped; mv wiped $s; done",
            )
            .exits(0);
        let all = "%file,getdents64,pread64";
        calls.push([
            count("repair s --all", all),
            count("verify s --all", all),
            count("verify s --name n7", "openat,pread64"),
        ]);
    }
    let [[repair, verify, one], doubled] = calls[..] else {
        unreachable!()
    };
    assert!(
        doubled[0] < repair * 21 / 10 && doubled[1] < verify * 21 / 10,
        "{calls:?}"
    );
    assert_eq!(doubled[2], one);
}

#[test]
fn a_name_may_be_typed_as_people_see_it() {
    for raw in ["", "--raw --code 4+2"] {
        let sandbox = Sandbox::new();
        for name in ["film.mkv", "other"] {
            sandbox.encode(100, &format!("--out s --name {name} {raw}"));
        }
        sandbox.shell("rm s/other.000.lrc").exits(0);
        let verify = |name: &str| sandbox.run(&format!("verify s {raw} --name {name}"));
        for name in [
            "film.mkv",
            "videos/film.mkv",
            "s/film.mkv.003.lrc",
            "film.mkv.lrc",
            "film.mkv.",
        ] {
            verify(name).exits(0);
        }
        // A near miss may be another file, which is gone.
        for name in ["FILM.MKV", "films"] {
            verify(name).exits(2).says("film.mkv").says("other");
        }
    }
}

#[test]
fn other_sets_cost_one_line_in_all() {
    let (sandbox, _) = Sandbox::encoded(100);
    for number in 0..20 {
        sandbox.encode(100, &format!("--out t --name n{number}"));
    }
    sandbox.shell("mv t/*.000.lrc s").exits(0);
    let run = sandbox.run("decode s --out out").exits(0);
    assert_eq!(run.says("12 more").text().lines().count(), 1);
}

#[test]
fn another_set_does_not_hide_one_whose_labels_are_all_damaged() {
    let (sandbox, bytes) = Sandbox::encoded(2 * STRIPE);
    for number in 0..16 {
        sandbox.edit(crate::support::shard(number), |bytes| {
            let last = bytes.len() - 1;
            bytes[20 + number] ^= 1;
            bytes[last - 40 - number] ^= 1;
        });
    }
    sandbox.encode(100, "--out s --name g");
    sandbox.assert_decodes("s --name f", &bytes);
    let reports = lines(&sandbox.run("repair s --all --json").exits(0));
    assert_eq!(numbers(&reports[0]["repaired"]).len(), 16);
}

#[test]
fn the_work_for_each_set_does_not_grow_with_the_folders() {
    let sandbox = Sandbox::new();
    if !sandbox.has_strace() {
        return;
    }
    let [few, many] = [0..12, 12..36].map(|sets| {
        for number in sets.clone() {
            sandbox.encode(
                100,
                &format!("--out 盘{number} --code 2+1 --name n{number}"),
            );
            sandbox.shell(&format!("mkdir empty{number}")).exits(0);
        }
        let folders = String::from_iter((0..sets.end).map(|n| format!(" 盘{n} empty{n}")));
        let command = format!("repair --all {folders}");
        sandbox
            .traced("-e trace=%file,getdents64", &command)
            .exits(0);
        sandbox.shell("wc -l <trace >count").exits(0);
        let count = String::from_utf8(sandbox.read("count")).unwrap();
        count.trim().parse::<usize>().unwrap()
    });
    assert!(many < few * 4, "{few} calls, and then {many}");
}

#[test]
fn whatever_verify_leaves_out_fails_it() {
    for (extra, setup) in [
        ("gone", ""),
        ("", "cp t/f.001.lrc s/renamed"),
        ("", "cp t/f.001.lrc s/f.001.new1.lrc"),
        ("", "echo remains >s/g.001.lrc"),
        ("t", ""),
    ] {
        let sandbox = Sandbox::new();
        sandbox.encode(100, "--out t");
        let bytes = sandbox.encode(100, "--out s");
        sandbox.shell(setup).exits(0);
        for all in ["", "--all"] {
            let run = sandbox.run(&format!("verify s {extra} {all}"));
            run.exits(2).says("not verified");
        }
        sandbox.assert_decodes(&format!("s {extra}"), &bytes);
    }
}
