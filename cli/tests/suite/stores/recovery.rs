//! `decode --all`, and the walk below the paths.

use std::fs;
use std::os::unix::fs::{MetadataExt, symlink};

use super::Kept;
use super::drives::Object;
use crate::support::{Run, Sandbox};

fn with_objects<const N: usize>(keys: [&str; N]) -> (Sandbox, [Object; N]) {
    let (sandbox, objects) = (Sandbox::new(), keys.map(|key| Object::new(key, 300)));
    objects.iter().for_each(|object| object.write(&sandbox));
    (sandbox, objects)
}

fn recover(sandbox: &Sandbox, options: &str) -> Run {
    sandbox.shell(&format!("$0 decode d? --all --out o {options}"))
}

/// All but the folders, hidden files too.
fn listing(sandbox: &Sandbox, folder: &str) -> String {
    let script = format!("cd {folder}; find . ! -type d | cut -c3- | LC_ALL=C sort | xargs");
    sandbox.shell(&script).exits(0).text().trim().to_owned()
}

#[test]
fn a_lost_object_is_listed_and_the_rest_go_on() {
    let (sandbox, [a, _, c]) = with_objects(["b/a", "b/lost", "c/d/e"]);
    Object::new(".minio.sys/config/config.json", 9).write(&sandbox);
    Object::new("b/empty__XLDIR__", 0).write(&sandbox);
    sandbox
        .shell("mkdir away; mv d0 d1 away; mv d2/b/lost away")
        .exits(0);
    let run = recover(&sandbox, "").exits(3);
    run.says("error: b/lost: ").says("Recovered 3 of 4");
    assert_eq!(listing(&sandbox, "o"), "b/a c/d/e");
    assert!(sandbox.path("o/b/empty").is_dir());
    assert!(sandbox.read("o/b/a") == a.bytes && sandbox.read("o/c/d/e") == c.bytes);

    let inode = || fs::metadata(sandbox.path("o/b/a")).unwrap().ino();
    let before = inode();
    sandbox.shell("mv away/lost d2/b").exits(0);
    // A drive that is named and gone does not fail it, but a mistyped path for all does.
    recover(&sandbox, "gone")
        .exits(0)
        .says("2 were there already");
    assert_eq!(inode(), before);
    assert_eq!(listing(&sandbox, "o"), "b/a b/lost c/d/e");
    sandbox.run("decode gone --all --out o").exits(4);
}

#[test]
fn no_other_file_is_taken_for_done() {
    let (sandbox, [object]) = with_objects(["k"]);
    let mut flipped = object.bytes.clone();
    flipped[150] ^= 1;
    for other in [
        &[][..],
        &object.bytes[..299],
        &flipped,
        &[&object.bytes[..], b"\0"].concat(),
    ] {
        sandbox.write("o/k", other);
        recover(&sandbox, "").exits(2).says("--force");
        assert!(sandbox.read("o/k") == other);
        recover(&sandbox, "--force").exits(0);
        assert!(sandbox.read("o/k") == object.bytes);
    }

    // The hash of several parts says nothing of bytes after the last.
    let kept = Kept::new("minio-multipart");
    kept.on("decode --all --out o").exits(0);
    kept.shell("for file in o/*; do echo >>$file; done")
        .exits(0);
    kept.on("decode --all --out o").exits(2);

    // zfec has no hash, so the file is compared with the shares.
    let kept = Kept::new("zfec-3of8");
    let again = || kept.run("decode set --all --out o");
    again().exits(0);
    again().exits(0).says("1 were there already");
    kept.edit("o/data.bin", |bytes| bytes.push(0));
    again().exits(2);
    kept.edit("o/data.bin", |bytes| bytes.truncate(bytes.len() - 2));
    again().exits(2);
}

#[test]
fn a_run_that_is_killed_at_any_step_is_finished_by_the_next() {
    let (sandbox, objects) = with_objects(["a", "b/c", "d"]);
    if !sandbox.has_strace() {
        return;
    }
    for call in ["pwrite64", "fsync", "renameat2"] {
        for step in 1..=3 {
            let _ = fs::remove_dir_all(sandbox.path("o"));
            let kill = format!("-e inject={call}:signal=KILL:when={step}");
            sandbox.traced(&kill, "decode d0 d1 d2 d3 --all --out o");
            recover(&sandbox, "").exits(0);
            assert_eq!(listing(&sandbox, "o"), "a b/c d");
            let is_right = |it: &Object| sandbox.read(format!("o/{}", it.key)) == it.bytes;
            assert!(objects.iter().all(is_right));
        }
    }
}

#[test]
fn nothing_is_written_outside_the_folder() {
    let (sandbox, [_, file]) = with_objects(["linked/k", "file"]);
    sandbox.write("outside/file", b"precious");
    fs::create_dir(sandbox.path("o")).unwrap();
    symlink("../outside", sandbox.path("o/linked")).unwrap();
    symlink("../outside/file", sandbox.path("o/file")).unwrap();
    recover(&sandbox, "").exits(2).says("Recovered 0 of 2");
    recover(&sandbox, "--force").exits(2).says("a link");
    assert!(sandbox.read("o/file") == file.bytes);
    assert_eq!(
        sandbox
            .snapshot("outside")
            .into_values()
            .collect::<Vec<_>>(),
        [b"precious"]
    );

    // A set may be called `..`, and a key may lead back into the drives.
    let (sandbox, _) = with_objects(["d0/k/xl.meta", "k"]);
    sandbox.encode(10, "--code 2+1 --out s");
    let rename = "for n in 0 1 2; do mv s/f.00$n.lrc d0/...00$n.lrc; done";
    sandbox.shell(rename).exits(0);
    let before = listing(&sandbox, "d0");
    let run = sandbox.shell("$0 decode d? --all --out . --force").exits(2);
    run.says("no name for a file").says("among the paths");
    for out in ["d0", "d0/new/folder", "new/../d0", "-"] {
        let run = sandbox.shell(&format!("$0 decode d? --all --out {out}"));
        run.exits(2).says("outside the paths");
    }
    assert_eq!(listing(&sandbox, "d0"), before);
}

#[test]
fn keys_that_cannot_have_their_names_get_spare_ones() {
    let long = "n".repeat(255);
    let below_long = format!("{long}/k");
    let hidden = ".lrcodec-2d06800538d394c2.lock";
    let (sandbox, objects) = with_objects(["a", "a/b", &long, &below_long, hidden]);
    recover(&sandbox, "")
        .exits(0)
        .says("written as")
        .says("a.lrcodec-1");
    let files = listing(&sandbox, "o");
    let contents = Vec::from_iter(files.split(' ').map(|it| sandbox.read(format!("o/{it}"))));
    assert!(contents.len() == 5 && objects.iter().all(|it| contents.contains(&it.bytes)));
    recover(&sandbox, "--force").exits(0).says("5 were there");
    assert_eq!(listing(&sandbox, "o"), files);

    // Two sets of one name, of which not even --force lets the second replace the first.
    let (kept, other) = (Kept::new("zfec-3of8"), Kept::new("zfec-tiny"));
    for (path, bytes) in &other.files {
        kept.write(path.replace("note", "data.bin"), bytes);
    }
    for _ in 0..2 {
        kept.run("decode set --all --out o --force").exits(0);
        assert_eq!(listing(&kept, "o"), "data.bin data.bin.lrcodec-1");
    }
}

#[test]
fn keys_that_differ_only_in_case_are_all_kept_where_case_is_ignored() {
    let (sandbox, objects) = with_objects(["K", "k", "A/x", "a/X", "a/y", "\u{c9}", "\u{e9}"]);
    let Some(_disk) = sandbox.mount_exfat() else {
        return;
    };
    for (option, said) in [
        ("", "0 were there"),
        ("", "7 were there"),
        ("--force", "7 were there"),
    ] {
        let run = sandbox.shell(&format!("$0 decode d? --all --out disk {option}"));
        run.exits(0).says(said);
        let files = listing(&sandbox, "disk");
        let contents = Vec::from_iter(
            files
                .split(' ')
                .map(|it| sandbox.read(format!("disk/{it}"))),
        );
        assert!(contents.len() == 7 && objects.iter().all(|it| contents.contains(&it.bytes)));
    }
}

#[test]
fn a_key_may_have_the_name_of_a_drives_own_folder() {
    let (sandbox, _) = with_objects([".minio.sys/x", "b/.minio.sys/format.json", "b/lost+found/k"]);
    recover(&sandbox, "").exits(0);
    assert_eq!(
        listing(&sandbox, "o"),
        "b/.minio.sys/format.json b/lost+found/k"
    );
    sandbox.shell("$0 decode d?/b --all --out p").exits(0);
    assert_eq!(
        listing(&sandbox, "p"),
        ".minio.sys/format.json lost+found/k"
    );
}

#[test]
fn what_no_drive_lets_us_read_is_not_passed_over() {
    let (sandbox, _) = with_objects(["b/k", "c/k"]);
    if !sandbox.is_root() {
        return;
    }
    for (harm, exit) in [
        ("000 d0/c", 0),
        ("000 d?/c", 4),
        ("744 d?/c/k", 4),
        ("000 d?/c/k/*", 3),
    ] {
        let script = format!(
            "cp $0 lrcodec; rm -rf o; chmod -R a+rwX .; chmod {harm}
             setpriv --reuid 1234 --regid 1234 --clear-groups ./lrcodec decode d? --all --out o"
        );
        sandbox.shell(&script).exits(exit).says("b/k: Decoded");
    }
}

#[test]
fn every_kind_of_set_comes_out_under_its_path() {
    let sandbox = Sandbox::new();
    let own = sandbox.encode(5000, "--code 2+2 --out d0/x/y --out d1/x/y");
    let mut expected = Vec::new();
    for (name, path) in [
        ("zfec-3of8", "z/data.bin"),
        ("seaweedfs-novif", "v/pics_1.dat"),
        ("swift-cauchy-single", "w/object"),
    ] {
        let kept = Kept::new(name);
        for (number, (file, bytes)) in kept.files.iter().enumerate() {
            sandbox.write(
                format!("d{}/{}/{}", number % 2, &path[..1], &file[4..]),
                bytes,
            );
        }
        expected.push((format!("o/{path}"), kept.case["sha256"].clone()));
    }
    sandbox.write("d0/notes/1.txt", b"no shard");
    recover(&sandbox, "").exits(0).says("4 of 4");
    assert_eq!(
        listing(&sandbox, "o"),
        "v/pics_1.dat v/pics_1.idx w/object x/y/f z/data.bin"
    );
    assert!(sandbox.read("o/x/y/f") == own);
    for (path, sha256) in expected {
        assert_eq!(super::sha256(&sandbox.read(path)), sha256);
    }
    recover(&sandbox, "").exits(0).says("4 were there");
    sandbox.write("outside/file", b"");
    symlink("../outside", sandbox.path("d0/link")).unwrap();
    recover(&sandbox, "").exits(2).says("not searching d0/link");
}

#[test]
fn a_new_disk_gets_the_folders_of_the_shards_that_it_takes() {
    let sandbox = Sandbox::new();
    sandbox.encode(5000, "--code 2+1 --out d0/x/y --out d1/x/y --out d2/x/y");
    sandbox.write("d0/notes/1.txt", b"no shard");
    sandbox.shell("rm -r d1/x").exits(0);
    let run = |command| sandbox.run(&format!("{command} d0 d1 d2 --all"));
    run("verify").exits(1).says("x/y/f: shard 1 is missing");
    run("repair").exits(0).says("d1/x/y/f.001.lrc");
    assert!(!sandbox.path("d1/notes").exists());
    run("verify").exits(0);
}

#[test]
fn the_work_for_each_object_does_not_grow_with_the_others() {
    let (sandbox, kept) = (Sandbox::new(), Kept::new("swift-cauchy-single"));
    if !sandbox.has_strace() {
        return;
    }
    let [few, many] = [0..10, 10..40].map(|numbers| {
        for number in numbers {
            Object::new(&format!("m/{number}"), 9).write(&sandbox);
            for (shard, paths) in kept.shards.iter().enumerate() {
                let path = format!("d{shard}/s/{number:032}/1767291278.00388#{shard}#d.data");
                sandbox.write(path, &kept.files[&paths[0]]);
            }
        }
        let script = "for paths in 'd?' 'd?/m/*' 'd?/s/*'; do rm -rf o
            strace -fqq -otrace -e trace=%file,getdents64 $0 decode $paths --all --out o --unchecked >log 2>&1 || exit
            wc -l <trace; done";
        let counts = sandbox.shell(script).exits(0).text();
        Vec::from_iter(counts.lines().map(|count| count.parse::<usize>().unwrap()))
    });
    assert!(
        few.iter().zip(&many).all(|(few, &many)| many <= 4 * few),
        "{few:?} {many:?}"
    );
}

#[test]
fn another_version_or_an_index_without_shards_is_not_passed_over() {
    let sandbox = Sandbox::new();
    sandbox.encode(100, "--out 2024");
    sandbox.encode(100, "--out 2025");
    let run = sandbox.run("decode 2024 2025 --all --out o");
    run.exits(2).says("another version");

    let kept = Kept::new("seaweedfs-novif");
    kept.shell("mkdir set/idx; mv set/*.ec[xj] set/idx")
        .exits(0);
    kept.run("decode set --all --out o")
        .exits(2)
        .says("pics_1.ecj");
    kept.run("decode set set/idx --all --out o").exits(0);
    assert!(kept.path("o/pics_1.idx").exists());
}

#[test]
fn a_salvage_never_replaces_a_file_that_may_be_whole() {
    let kept = Kept::new("zfec-3of8");
    kept.run("decode set --all --out o").exits(0);
    let whole = kept.snapshot("o");
    kept.lose(4..8);
    kept.damage(0, |bytes| *bytes.iter_mut().nth_back(9).unwrap() ^= 1);
    kept.run("decode set --all --out o --force --salvage")
        .exits(3);
    kept.assert_holds("o", &whole);
}
