//! Two versions of one name, and the states that a dying `encode` leaves.

use std::io::Read;

use crate::support::{Run, Sandbox, random_bytes, shard};

fn kill_at_rename(sandbox: &Sandbox, nth: usize, command: &str) {
    let options = format!("-e trace=/^rename -e inject=/^rename:signal=KILL:when={nth}");
    assert_eq!(sandbox.traced(&options, command).code(), None);
}

#[test]
fn a_majority_does_not_overwrite_a_version_that_decodes() {
    for (code, theirs) in [("2+3", &[0, 1][..]), ("2+4", &[1, 4]), ("1+2", &[0])] {
        let sandbox = Sandbox::new();
        let minority = sandbox.encode(9000, &format!("--out t --code {code}"));
        let majority = sandbox.encode(9000, &format!("--out s --code {code}"));
        let ids = [sandbox.id("t/f.000.lrc"), sandbox.id(&shard(0))];
        for &number in theirs {
            sandbox.rename(format!("t/f.{number:03}.lrc"), shard(number));
        }
        sandbox.assert_decodes("s", &majority);
        for chosen in &ids {
            sandbox.run(&format!("repair s {chosen}")).exits(0);
            sandbox.run(&format!("verify s {chosen}")).exits(0);
            sandbox.assert_decodes(&format!("s {}", ids[0]), &minority);
            sandbox.assert_decodes(&format!("s {}", ids[1]), &majority);
        }
    }
}

#[test]
fn a_version_that_an_absent_disk_would_complete_is_not_overwritten() {
    let sandbox = Sandbox::new();
    let newer = sandbox.encode(9000, "--out t --code 2+3");
    sandbox.encode(9000, "--out s --code 2+3");
    sandbox.rename("t/f.000.lrc", shard(0));
    sandbox.lose([1]);
    sandbox.run("repair s").exits(0);
    sandbox.assert_decodes("s/f.000.lrc t/f.001.lrc", &newer);
}

#[test]
fn a_stale_staged_name_proves_nothing() {
    for raw in ["", "--raw --code 2+2"] {
        let sandbox = Sandbox::new();
        if !sandbox.has_strace() {
            return;
        }
        let options = format!(
            "--out s --force {}",
            if raw.is_empty() { "--code 2+2" } else { raw }
        );
        sandbox.encode(9000, &options);
        sandbox.write("f", &random_bytes(9000, 1));
        kill_at_rename(&sandbox, 5, &format!("encode f {options}"));
        let backup = sandbox.snapshot("s");

        // The backup, journal and all, comes back over a later version, and replaces nothing.
        sandbox.encode(9000, &options);
        let mixed = backup.into_iter().chain(sandbox.snapshot("s")).collect();
        sandbox.restore("s", &mixed);
        sandbox.run(&format!("verify s {raw}")).exits(2);
        let repair = sandbox.run(&format!("repair s {raw}"));
        if raw.is_empty() {
            repair.exits(0);
            sandbox.assert_decodes("s", &sandbox.read("f"));
        } else {
            repair.exits(2).says("newer");
        }
        let after = sandbox.snapshot("s");
        let mut shards = mixed
            .iter()
            .filter(|(name, _)| !name.as_encoded_bytes().starts_with(b"."));
        assert!(shards.all(|(name, bytes)| after[name] == *bytes));
    }
}

#[test]
fn repair_finishes_an_encode_even_without_one_of_its_disks() {
    for (raw, had_old) in [
        ("", true),
        ("--raw --code 3+1", true),
        ("--raw --code 3+1", false),
    ] {
        let sandbox = Sandbox::new();
        if !sandbox.has_strace() {
            return;
        }
        let code = if raw.is_empty() { "--code 3+1" } else { raw };
        let options = format!("--out d0 --out d1 --out d2 --out d3 --force {code}");
        let (disks, length) = (
            "d0 d1 d2 d3",
            if raw.is_empty() { "" } else { "--length 9000" },
        );
        for (nth, lost) in
            (if had_old { 1 } else { 5 }..=8).flat_map(|nth| [(nth, "d0"), (nth, "d2"), (nth, "")])
        {
            sandbox.shell("rm -rf d?").exits(0);
            let old = had_old.then(|| sandbox.encode(9000, &options));
            let new = random_bytes(9000, nth as u64);
            sandbox.write("f", &new);
            kill_at_rename(&sandbox, nth, &format!("encode f {options}"));
            if !lost.is_empty() {
                sandbox.restore(lost, &Default::default());
            }
            // The fourth rename commits the new set.
            let current = old.filter(|_| nth <= 4).unwrap_or(new);
            let reading = format!("{disks} {raw} --unchecked");
            sandbox.assert_decodes(&format!("{reading} {length}"), &current);
            sandbox.run(&format!("repair {reading}")).exits(0);
            sandbox.assert_decodes(&format!("{reading} {length}"), &current);
            if nth > 4 {
                let names = sandbox.shell("find d? -type f | sort | xargs").text();
                assert_eq!(
                    names,
                    "d0/f.000.lrc d1/f.001.lrc d2/f.002.lrc d3/f.003.lrc\n"
                );
            }
        }
    }
}

#[test]
fn staged_shards_without_their_first_are_not_taken_for_rubbish() {
    let (sandbox, bytes) = Sandbox::encoded(1000);
    (1..16).for_each(|number| sandbox.rename(shard(number), format!("s/f.{number:03}.new1.lrc")));
    sandbox.lose([0]);
    sandbox.write("f", b"another file");
    sandbox.run("encode f --out s").exits(2).says("--force");
    sandbox.run("repair s").exits(0).says("final names");
    sandbox.assert_decodes("s", &bytes);
}

#[test]
fn an_encode_never_replaces_its_own_input() {
    let (sandbox, _) = Sandbox::encoded(1000);
    let whole = sandbox.snapshot("s");
    for command in [
        "$0 encode s/f.003.lrc --name f --out s --force",
        "$0 encode s/../s/f.015.lrc --name f --out s --force --raw --code 2+1",
        "$0 encode - --name f --out s --force <s/f.003.lrc",
        "ln -s s/f.003.lrc link; $0 encode link --name f --out s --force",
    ] {
        sandbox.shell(command).exits(2).says("the input is");
        sandbox.assert_holds("s", &whole);
    }
}

#[test]
fn a_reader_beside_a_forced_encode_gets_one_version() {
    for (options, reading) in [
        ("", ""),
        ("--raw --code 4+2", "--raw --code 4+2 --length 3000000"),
    ] {
        let sandbox = Sandbox::new();
        let old = sandbox.encode(3_000_000, &format!("--out s {options}"));
        let mut decode = sandbox
            .command(&format!("decode s {reading} --out -"))
            .spawn()
            .unwrap();
        let mut first = [0];
        decode
            .stdout
            .as_mut()
            .unwrap()
            .read_exact(&mut first)
            .unwrap();
        sandbox.encode(3_000_000, &format!("--out s --force {options}"));
        let rest = Run(decode.wait_with_output().unwrap()).exits(0).0.stdout;
        assert!([&first[..], &rest].concat() == old);
    }
}

#[test]
fn readers_that_start_at_any_moment_get_one_version() {
    // With few descriptors, shards are opened again for each read.
    for (options, reading) in [
        ("", ""),
        ("--raw --code 12+4", "--raw --code 12+4 --length 200000"),
    ] {
        let sandbox = Sandbox::new();
        let versions = [1, 2].map(|seed| random_bytes(200_000, seed));
        (0..2).for_each(|number| sandbox.write(format!("v{number}"), &versions[number]));
        let encode = |number: usize| {
            let command = format!("encode v{} --name f --out s --force {options}", number % 2);
            sandbox.run(&command).exits(0);
        };
        encode(0);
        std::thread::scope(|scope| {
            let writer = scope.spawn(|| (1..20).for_each(encode));
            for limit in [1024, 24]
                .into_iter()
                .cycle()
                .take_while(|_| !writer.is_finished())
            {
                let script = format!("ulimit -n {limit}; $0 decode s {reading} --out out --force");
                sandbox.shell(&script).exits(0);
                assert!(versions.contains(&sandbox.read("out")));
            }
        });
    }
}

#[test]
fn the_file_system_says_whether_a_name_is_taken() {
    let sandbox = Sandbox::new();
    let Some(_disk) = sandbox.mount_exfat() else {
        return;
    };
    let bytes = sandbox.encode(9000, "--name Photo --out disk/s");
    let whole = sandbox.snapshot("disk/s");
    for (command, words) in [
        ("encode f --name photo --out disk/s", "--force"),
        (
            "encode f --name photo --out disk/s --raw --code 2+1",
            "--force",
        ),
        ("encode f --name other --out disk/s --out disk/S", "twice"),
        (
            "encode disk/S/PHOTO.003.lrc --name photo --out disk/s --force",
            "the input is",
        ),
        (
            "decode disk/s --out disk/s/photo.003.LRC --force",
            "one of the shards",
        ),
    ] {
        sandbox.run(command).exits(2).says(words);
        sandbox.assert_holds("disk/s", &whole);
    }
    sandbox.assert_decodes("disk/s --name PHOTO", &bytes);
    let newer = sandbox.encode(9000, "--name photo --out disk/s --force --code 2+1");
    assert_eq!(sandbox.snapshot("disk/s").len(), 3);
    sandbox.assert_decodes("disk/s", &newer);
}

#[test]
fn files_without_labels_that_may_be_a_version_are_kept() {
    type Damage = fn(&mut Vec<u8>);
    let wrap: Damage = |bytes| *bytes = [b"before", &bytes[..], b"after"].concat();
    let unlabel: Damage = |bytes| {
        let end = bytes.len() - 16;
        bytes[..16].fill(0);
        bytes[end..].fill(0);
    };
    for damages in [[wrap, wrap], [|_: &mut Vec<u8>| (), unlabel]] {
        let sandbox = Sandbox::new();
        let theirs = sandbox.encode(9000, "--out t --code 2+2");
        sandbox.encode(9000, "--out s --code 2+2");
        for (number, damage) in (2..).zip(damages) {
            sandbox.write(shard(number), &sandbox.read(format!("t/f.{number:03}.lrc")));
            sandbox.edit(shard(number), damage);
        }
        sandbox.run("repair s").exits(0);
        sandbox.assert_decodes(&format!("s {}", sandbox.id("t/f.000.lrc")), &theirs);
    }

    // Raw shards have no labels to begin with.
    let sandbox = Sandbox::new();
    sandbox.encode(9000, "--out t --raw --code 2+2");
    sandbox.encode(9000, "--out s --code 2+2");
    sandbox
        .shell("cp t/f.00[23].lrc s; $0 repair s && cmp t/f.002.lrc s/f.002.lrc.replaced")
        .exits(0);
}

#[test]
fn raw_versions_of_two_lengths_need_a_choice() {
    let (sandbox, raw) = (Sandbox::new(), "--raw --code 2+5");
    let short = sandbox.encode(3000, &format!("--out t {raw}"));
    let long = sandbox.encode(5000, &format!("--out s {raw}"));
    sandbox.shell("cp t/f.00[0-3].lrc s").exits(0);
    sandbox
        .run(&format!("repair s {raw}"))
        .exits(2)
        .says("newer");
    for bytes in [short, long] {
        let decode = format!("s {raw} --length {}", bytes.len());
        sandbox
            .run(&format!("decode {decode} --out out"))
            .exits(2)
            .says("newer");
        sandbox.assert_decodes(&format!("{decode} --unchecked"), &bytes);
    }
}

const COMMANDS: [&str; 6] = [
    "decode s --out out",
    "decode s --out out --range ..10",
    "decode s --out out --salvage",
    "verify s",
    "repair s",
    "repair s --shard 0",
];

#[test]
fn a_newer_version_in_sight_needs_a_choice_and_then_stays() {
    for arrival in [
        "cp t/f.000.lrc s",
        "cp t/f.000.lrc s/renamed",
        "cp t/f.000.lrc s/f.000.new1.lrc",
        "cp t/f.001.lrc s/f.001.new1.lrc",
        "(echo; cat t/f.000.lrc; echo) >s/f.000.lrc",
        "cat t/f.000.lrc >>s/f.000.lrc",
    ] {
        println!("{arrival}");
        let (sandbox, old) = Sandbox::encoded(100_000);
        sandbox.encode(100_000, "--out t");
        let id = sandbox.id(&shard(5));
        sandbox.shell(arrival).exits(0);
        let mixed = sandbox.snapshot("s");
        for command in COMMANDS {
            sandbox.run(command).exits(2).says("--id");
        }
        sandbox.assert_holds("s", &mixed);
        sandbox.assert_decodes(&format!("s {id}"), &old);
        sandbox.run(&format!("repair s {id}")).exits(0);
        let after = sandbox.snapshot("s");
        assert!(mixed.iter().all(|(name, bytes)| after[name] == *bytes));
    }
}

#[test]
fn a_version_of_unknown_order_needs_a_choice_and_is_then_set_aside() {
    let (sandbox, bytes) = Sandbox::encoded(1000);
    let untimed = std::fs::read(crate::frozen::frozen("lrc-default/f.000.lrc")).unwrap();
    sandbox.write(shard(0), &untimed);
    for command in COMMANDS {
        sandbox.run(command).exits(2).says("which is newer");
    }
    let id = sandbox.id(&shard(1));
    sandbox.run(&format!("repair s {id}")).exits(0);
    assert!(sandbox.read("s/f.000.lrc.replaced") == untimed);
    sandbox.assert_decodes("s", &bytes);
}

#[test]
fn a_journal_orders_a_forced_encode_over_shards_without_a_time() {
    let sandbox = Sandbox::new();
    if !sandbox.has_strace() {
        return;
    }
    let old = sandbox.snapshot(crate::frozen::frozen("rs-three-stripes").to_str().unwrap());
    sandbox.write("f", b"newer");
    // The third rename commits the new set.
    for (nth, len) in [(3, 16_500), (4, 5), (5, 5), (6, 5)] {
        sandbox.restore("s", &old);
        kill_at_rename(&sandbox, nth, "encode f --out s --code 2+1 --force");
        assert_eq!(sandbox.decode("s").len(), len);
        sandbox.run("repair s").exits(0);
        sandbox.run("verify s").exits(0);
        assert_eq!(sandbox.decode("s").len(), len);
    }
}

#[test]
fn what_is_not_known_to_be_a_copy_of_the_shard_is_kept() {
    for arrival in [
        "echo my notes >s/f.003.lrc",
        "(head -c 9000 /dev/zero; echo my notes) >s/f.003.lrc",
        "echo my notes >>s/f.003.lrc",
        "cp old/f.004.lrc s/f.003.lrc",
    ] {
        let sandbox = Sandbox::new();
        sandbox.encode(1000, "--out old");
        sandbox.encode(1000, "--out s");
        for command in ["repair s", "repair s --shard 3"] {
            sandbox.shell(arrival).exits(0);
            let found = sandbox.read(shard(3));
            sandbox.run(command).exits(0).says("Kept");
            assert!(sandbox.read("s/f.003.lrc.replaced") == found);
            sandbox.shell("rm s/*.replaced; $0 verify s").exits(0);
        }
    }
}

#[test]
fn shards_that_were_written_over_longer_ones_are_whole() {
    let (sandbox, _) = Sandbox::encoded(500_000);
    let bytes = sandbox.encode(20, "--out t");
    let script = "for shard in t/*; do dd if=$shard of=s/${shard#t/} conv=notrunc; done";
    sandbox.shell(script).exits(0);
    sandbox.assert_decodes("s", &bytes);
    sandbox.run("verify s").exits(0).never_says("warning");
}
