//! Folders as people keep them.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;

use crate::support::{Run, STRIPE, Sandbox, label_len, numbers, random_bytes, shard};

#[test]
fn unrelated_files_are_left_alone() {
    let (sandbox, bytes) = Sandbox::encoded(100_000);
    sandbox.write("s/f", &bytes);
    sandbox.write("s/song.lrc", b"[00:12.00] la la la");
    sandbox.write("s/other.003.lrc", b"");
    sandbox.write("s/f.016.lrc", b"not a shard");
    sandbox.write("s/folder/inner", b"x");
    symlink("nowhere", sandbox.path("s/dangling")).unwrap();
    sandbox.shell("mkfifo s/pipe").exits(0);
    let whole = sandbox.snapshot("s");
    sandbox.run("verify s").exits(0);
    sandbox.lose([3]);
    sandbox.assert_repairs(&[3], &[], &whole);
}

#[test]
fn several_files_shards_need_a_choice() {
    let (sandbox, first) = Sandbox::encoded(60_000);
    let second = sandbox.encode(60_000, "--out s --name g");
    let whole = sandbox.snapshot("s");
    sandbox.lose([1, 2]);
    for command in ["decode s --out out", "verify s", "repair s"] {
        let run = sandbox.run(command).exits(2).says("several files");
        run.says("--name").says("f.000.lrc").says("g.000.lrc");
    }
    sandbox
        .run("verify s --name h")
        .exits(2)
        .says("no shards match");
    sandbox.assert_decodes("s --name f", &first);
    sandbox.assert_decodes("s --name g", &second);
    sandbox.shell("$0 repair s/f.*").exits(0);
    sandbox.assert_holds("s", &whole);

    // The other file's shard is not a stale one, whatever it is called.
    sandbox.rename("s/g.004.lrc", shard(4));
    sandbox.run("repair s --name f").exits(0);
    sandbox.run("verify s --name f").exits(0);
    sandbox.run("verify s --name g").exits(0);
}

#[test]
fn a_stray_shard_of_another_file_does_not_stop_a_decode() {
    let (sandbox, bytes) = Sandbox::encoded(1000);
    sandbox.encode(1000, "--out t --name g");
    sandbox.rename("t/g.001.lrc", "s/g.001.lrc");
    sandbox.run("verify s").exits(3).says("g.001.lrc");
    sandbox.run("verify s --name f").exits(0);
    sandbox.assert_decodes("s", &bytes);
}

#[test]
fn the_newer_of_two_whole_versions_needs_no_choice() {
    let (sandbox, first) = Sandbox::encoded(1000);
    let second = sandbox.encode(1000, "--out t");
    sandbox.lose([0]);
    let id = u32::from_be_bytes(*sandbox.read(shard(1))[16..].first_chunk().unwrap());
    sandbox.assert_decodes("s t", &second);
    sandbox
        .run("verify s t")
        .exits(2)
        .says(&format!("{id:08x}"));
    sandbox.assert_decodes(&format!("s t --id {id:08x}"), &first);
    sandbox.run(&format!("repair s t --id {id:08x}")).exits(0);
    sandbox.run("verify t").exits(0);
}

#[test]
fn duplicates_count_once_and_fill_each_others_gaps() {
    let (sandbox, bytes) = Sandbox::encoded(3 * STRIPE);
    let whole = sandbox.snapshot("s");
    sandbox.restore("copy", &whole);
    sandbox.run("verify s s copy s/f.000.lrc").exits(0);
    for number in 0..16 {
        sandbox.spoil_block(number, 0);
        sandbox.edit(format!("copy/f.{number:03}.lrc"), |b| b.truncate(6000));
    }
    sandbox.run("verify s").exits(3);
    sandbox.assert_decodes("s copy", &bytes);
    sandbox.run("repair s copy").exits(0);
    sandbox.assert_holds("s", &whole);
    sandbox.assert_holds("copy", &whole);

    sandbox.shell("rm copy/*1[1-5].lrc s/*1[1-5].lrc").exits(0);
    sandbox.run("verify s copy").exits(3);
}

#[test]
fn as_many_disks_may_fail_as_encode_says() {
    for (disks, may_fail) in [(2, 1), (3, 1), (4, 1), (5, 1), (8, 2), (16, 3)] {
        let sandbox = Sandbox::new();
        let bytes = random_bytes(5000, 4);
        sandbox.write("f", &bytes);
        let outs: String = (0..disks).map(|disk| format!(" --out d{disk}")).collect();
        let said = format!("Any {may_fail} of the {disks} disks may fail");
        let script = format!("$0 encode f{outs} | grep '{said}'");
        sandbox.on_devices(&outs.replace("--out", ""), &script);
        let run = sandbox.run(&format!("encode f{outs}")).exits(0);
        run.says("on one disk").never_says("may fail");
        let mut one_more_is_fatal = false;
        for first in 0..disks {
            let without = |count: usize| -> String {
                let left = (count..disks).map(|disk| format!(" d{}", (first + disk) % disks));
                left.collect()
            };
            sandbox.assert_decodes(&without(may_fail), &bytes);
            let verdict = sandbox.run(&format!("verify{}", without(may_fail + 1)));
            one_more_is_fatal |= verdict.code() == Some(3);
        }
        assert!(one_more_is_fatal || may_fail + 1 == disks, "{disks} disks");
    }
}

#[test]
fn a_replaced_disk_gets_its_shards_back() {
    let sandbox = Sandbox::new();
    let bytes = sandbox.encode(100_000, "--out a --out b --out c --out d");
    sandbox
        .run("encode f --out x --out ./x")
        .exits(2)
        .says("twice");
    let whole = sandbox.snapshot("c");
    fs::remove_dir_all(sandbox.path("c")).unwrap();
    sandbox.run("verify a b c d").exits(1).says("cannot read c");
    sandbox.assert_decodes("a b c d", &bytes);
    fs::create_dir(sandbox.path("c")).unwrap();
    sandbox.run("repair d c b a").exits(0);
    sandbox.assert_holds("c", &whole);
}

#[test]
fn a_linked_shard_is_mended_where_it_lives() {
    let (sandbox, _) = Sandbox::encoded(100_000);
    let whole = sandbox.read(shard(2));
    sandbox.write("disk/two", &whole[..1000]);
    sandbox.lose([2]);
    symlink("../disk/two", sandbox.path(shard(2))).unwrap();
    sandbox.run("repair s").exits(0);
    assert!(sandbox.path(shard(2)).is_symlink() && sandbox.read("disk/two") == whole);
}

#[test]
fn listing_only_some_shards_harms_none() {
    let (sandbox, _) = Sandbox::encoded(100_000);
    let whole = sandbox.snapshot("s");
    let run = sandbox.shell("$0 repair s/*00[3-9].lrc s/*01?.lrc --json");
    assert_eq!(numbers(&run.exits(0).json()["repaired"]), [0, 1, 2]);
    sandbox.assert_holds("s", &whole);
}

#[test]
fn odd_names_work_and_reach_the_terminal_escaped() {
    let longest = [b'x'; 247];
    let mut names: Vec<&[u8]> = vec![b"two words", "Zo\u{eb}\u{202e}".as_bytes(), b".hidden"];
    names.extend([
        b"a.001.lrc",
        &b"\x1b]0;title\x07\nline"[..],
        b"-x",
        &longest,
    ]);
    if cfg!(target_os = "linux") {
        names.push(b"caf\xe9");
    }
    for name in names {
        let sandbox = Sandbox::new();
        let bytes = random_bytes(3000, 5);
        sandbox.write(OsStr::from_bytes(name), &bytes);
        let encode = || {
            let mut command = sandbox.command("encode --force --out s --");
            Run::of(command.arg(OsStr::from_bytes(name))).exits(0)
        };
        let mut said = encode().text() + &encode().text();
        let whole = sandbox.snapshot("s");
        let path = |number| {
            let file = [b"s/", name, format!(".{number:03}.lrc").as_bytes()].concat();
            sandbox.path(OsStr::from_bytes(&file))
        };
        fs::remove_file(path(3)).unwrap();
        fs::write(path(4), b"").unwrap();
        said += &sandbox.run("verify s").exits(1).text();
        said += &sandbox.run("repair s").exits(0).text();
        said += &Run::of(sandbox.command("manual").arg(OsStr::from_bytes(name))).text();
        sandbox.assert_holds("s", &whole);
        sandbox.assert_decodes("s", &bytes);
        assert!(!said.contains(['\x1b', '\x07', '\u{202e}']), "{said:?}");
    }
}

#[test]
fn a_name_that_is_too_long_is_refused_before_the_work() {
    let (sandbox, _) = Sandbox::encoded(1);
    let name = "x".repeat(250);
    sandbox
        .run(&format!("encode f --out t --name {name}"))
        .exits(4)
        .says("too long");
    assert!(sandbox.snapshot("t").is_empty());
}

#[test]
fn a_folder_of_another_version_or_of_raw_shards_is_not_overwritten() {
    for options in ["--out t --out elsewhere", "--out t --raw --code 12+4"] {
        let sandbox = Sandbox::new();
        sandbox.encode(1000, options);
        let bytes = sandbox.encode(1000, "--out s");
        let other = sandbox.snapshot("t");
        sandbox.lose([0, 2, 7]);
        sandbox.run("repair s t").exits(0);
        let after = sandbox.snapshot("t");
        assert!(other.iter().all(|(name, bytes)| after[name] == *bytes));
        sandbox
            .run("verify s t")
            .exits(2)
            .says("are whole")
            .says("t/f.0");
        sandbox.assert_decodes("s t", &bytes);
    }
}

#[test]
fn a_link_to_something_else_is_replaced_and_its_target_kept() {
    let (sandbox, _) = Sandbox::encoded(1000);
    let whole = sandbox.snapshot("s");
    sandbox.write("keep", b"precious");
    sandbox.lose([3]);
    symlink("../keep", sandbox.path(shard(3))).unwrap();
    sandbox.assert_repairs(&[3], &[], &whole);
    assert_eq!(sandbox.read("keep"), b"precious");
}

#[test]
fn a_repair_without_one_of_the_disks_says_what_that_costs() {
    let sandbox = Sandbox::new();
    sandbox.encode(1000, "--out a --out b --out c --out d");
    sandbox.rename("d", "unplugged");
    sandbox
        .run("repair a b c d")
        .exits(0)
        .says("fewer of them may fail");
}

#[test]
fn a_replaced_file_stays_as_private_as_it_was() {
    let (sandbox, _) = Sandbox::encoded(1000);
    let run = sandbox
        .shell("touch out; chmod 600 out; $0 decode s --out out --force && stat -c mode=%a out");
    run.exits(0).says("mode=600");
}

#[test]
fn a_committed_set_under_staged_names_is_not_replaced_without_force() {
    let (sandbox, bytes) = Sandbox::encoded(1000);
    (0..16).for_each(|number| sandbox.rename(shard(number), format!("s/f.{number:03}.new1.lrc")));
    sandbox.write("f", b"another file");
    sandbox.run("encode f --out s").exits(2).says("--force");
    sandbox.assert_decodes("s", &bytes);
}

#[test]
fn shards_joined_in_one_file_are_read_and_never_replaced() {
    let (sandbox, bytes) = Sandbox::encoded(100_000);
    sandbox
        .shell("cat s/f.00[01].lrc >joined; rm s/f.00[0-3].lrc; mv joined s/f.000.lrc")
        .exits(0);
    let joined = sandbox.read(shard(0));
    sandbox.run("decode s --out s/f.000.lrc --force").exits(2);
    for command in ["repair s --shard 0", "repair s"] {
        sandbox.run(command).exits(0);
        sandbox.assert_decodes("s", &bytes);
        assert!(sandbox.read(shard(0)) == joined);
    }
    sandbox.run("verify s").exits(0);
}

#[test]
fn a_set_without_labels_does_not_give_the_shards_that_it_encodes() {
    let sandbox = Sandbox::new();
    sandbox.encode(12, "--out inner --code 4+2");
    sandbox
        .shell("cat inner/* /dev/zero | head -c 300000 | $0 encode - --name f --out s --code 4+2")
        .exits(0);
    for number in 0..6 {
        sandbox.edit(shard(number), |bytes| {
            let (len, end) = (label_len(bytes), bytes.len());
            bytes[..len].fill(0);
            bytes[end - len..].fill(0);
        });
    }
    sandbox.run("decode s --out out").exits(3);
}
