//! Full disks, closed pipes, missing permissions and files that will not hold still.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::os::unix::process::CommandExt;
use std::path::Path;

use crate::support::{BINARY, Run, STRIPE, Sandbox, numbers, shard, skip};

#[test]
fn a_full_disk_leaves_what_was_there() {
    let (sandbox, _) = Sandbox::encoded(2_000_000);
    sandbox.lose([1]);
    sandbox.write("out", b"old");
    let (shards, rest) = (sandbox.snapshot("s"), sandbox.snapshot(""));
    for command in [
        "encode f --out s --force",
        "repair s",
        "decode s --out out --force",
    ] {
        let run = sandbox.shell(&format!("ulimit -f 100; exec $0 {command}"));
        run.exits(4).says("cannot write");
        sandbox.assert_holds("s", &shards);
        sandbox.assert_holds("", &rest);
    }
    if Path::new("/dev/full").exists() || skip("in part, for lack of /dev/full") {
        for command in ["decode s --out -", "verify s --json", "manual"] {
            let run = sandbox.shell(&format!("$0 {command} >/dev/full"));
            run.exits(4).says("standard output");
        }
    }
}

#[test]
fn a_closed_pipe_fails_only_a_decode() {
    let (sandbox, _) = Sandbox::encoded(100_000);
    sandbox.lose([1]);
    for (arguments, code) in [
        ("decode s --out -", 4),
        ("verify s", 1),
        ("verify absent", 4),
        ("repair s --json", 0),
        ("encode f --out t", 0),
        ("demo f", 0),
        ("completions bash", 0),
        ("--help", 0),
    ] {
        let (reader, writer) = io::pipe().unwrap();
        drop(reader);
        let mut command = sandbox.command(arguments);
        command.stdout(writer.try_clone().unwrap()).stderr(writer);
        assert_eq!(Run::of(&mut command).code(), Some(code), "{arguments}");
    }
}

/// Runs commands as someone whom permissions bind: as nobody, if this is root.
fn unprivileged(sandbox: &Sandbox) -> Option<impl Fn(&str) -> Run> {
    let is_root = fs::metadata(sandbox.path("")).unwrap().uid() == 0;
    // Nobody may be unable to reach the binary where it is. `cp` keeps this process from holding
    // the copy open for writing while another test forks.
    let home = tempfile::tempdir().unwrap();
    let mut copy = sandbox.program("sh");
    copy.args([
        "-c",
        "cp \"$0\" \"$1\"/lrcodec && chmod -R a+rX . \"$1\"",
        BINARY,
    ]);
    Run::of(copy.arg(home.path())).exits(0);
    let run = move |arguments: &str| {
        let mut command = sandbox.program(home.path().join("lrcodec"));
        if is_root {
            command.uid(65534).gid(65534);
        }
        command.args(arguments.split_whitespace()).output()
    };
    let works = run("--version").is_ok() || skip("cannot run the binary as an unprivileged user");
    works.then_some(move |arguments: &str| Run(run(arguments).unwrap()))
}

#[test]
fn a_read_only_folder_can_be_read_and_is_left_alone() {
    let (sandbox, bytes) = Sandbox::encoded(100_000);
    let Some(run) = unprivileged(&sandbox) else {
        return;
    };
    sandbox.shell("chmod 555 s").exits(0);
    run("repair s").exits(0);
    sandbox
        .shell("chmod 755 s; rm s/f.001.lrc; chmod 555 s")
        .exits(0);
    let before = sandbox.snapshot("s");
    for command in [
        "encode f --out s --force",
        "repair s",
        "decode s --out s/out",
    ] {
        run(command).exits(4).says("cannot write in s");
    }
    run("verify s").exits(1);
    assert!(run("decode s --out -").exits(0).0.stdout == bytes);
    sandbox.assert_holds("s", &before);
    sandbox.shell("chmod 755 s").exits(0);
}

#[test]
fn an_unreadable_shard_counts_as_lost() {
    let (sandbox, bytes) = Sandbox::encoded(100_000);
    let whole = sandbox.snapshot("s");
    let Some(run) = unprivileged(&sandbox) else {
        return;
    };
    sandbox
        .shell("chmod 777 s; chmod 0 s/f.00[25].lrc f")
        .exits(0);
    run("encode f --out s --name g")
        .exits(4)
        .says("cannot open f");
    assert!(run("decode s --out -").exits(0).0.stdout == bytes);
    assert_eq!(
        numbers(&run("verify s --json").exits(1).json()["damaged"]),
        [2, 5]
    );
    run("repair s").exits(0).says("unreadable");
    // Nothing shows what they hold.
    sandbox
        .shell("rm s/f.002.lrc.replaced s/f.005.lrc.replaced")
        .exits(0);
    sandbox.assert_holds("s", &whole);
    sandbox.shell("chmod 0 s/*").exits(0);
    run("verify s").exits(4);
}

#[test]
fn a_version_that_only_another_user_can_read_is_in_sight() {
    let sandbox = Sandbox::new();
    let Some(run) = unprivileged(&sandbox) else {
        return;
    };
    sandbox.encode(1000, "--out old --code 2+2");
    sandbox.encode(1000, "--out s --code 2+2");
    sandbox
        .shell("chmod 0 s/*; cp old/f.00[01].lrc . ; mv f.00?.lrc s")
        .exits(0);
    run("decode s --out -").exits(2).says("--id");
}

#[test]
fn read_errors_cost_only_the_blocks_they_hit() {
    let (sandbox, bytes) = Sandbox::encoded(8 * STRIPE);
    if !sandbox.has_strace() {
        return;
    }
    // With no shard to spare, a failed read of a batch must be retried block by block.
    let path = sandbox.path(shard(2));
    let failing = |when| {
        format!(
            "-P {} -e inject=pread64:error=EIO:when={when}",
            path.display()
        )
    };
    let decode = |when| sandbox.traced(&failing(when), "decode s --out -");
    assert!(decode("1+").exits(0).0.stdout == bytes);
    sandbox.lose(12..16);
    decode("1+").exits(3);
    assert!(decode("1").exits(0).0.stdout == bytes);
    assert!(decode("5").exits(0).0.stdout == bytes);
}

#[test]
fn a_file_that_changes_while_it_is_encoded_is_reported() {
    type Change = fn(&mut File) -> io::Result<()>;
    let changes: [Change; 3] = [
        |file| file.write_all_at(b"changed", 0),
        |file| file.set_len(1000),
        |file| file.set_len(1 << 20),
    ];
    for (change, options) in changes.into_iter().zip(["", "--raw --code 4+2", ""]) {
        let (sandbox, _) = Sandbox::encoded(100_000);
        let before = sandbox.snapshot("s");
        let mut file = File::options().write(true).open(sandbox.path("f")).unwrap();
        file.set_modified(std::time::UNIX_EPOCH).unwrap();

        // An earlier encode holds the lock, so this one has opened the file and waits.
        let mut holder = sandbox.command("encode --name f --out s --force -- cat");
        let mut holder = holder.stdin(std::process::Stdio::piped()).spawn().unwrap();
        holder
            .stdin
            .as_ref()
            .unwrap()
            .write_all(&[0; 1 << 20])
            .unwrap();
        let mut encode = sandbox.command(&format!("encode f --out s --force {options}"));
        let mut encode = encode.spawn().unwrap();
        io::Read::read_exact(encode.stderr.as_mut().unwrap(), &mut [0]).unwrap();
        change(&mut file).unwrap();
        holder.kill().unwrap();
        holder.wait().unwrap();

        Run(encode.wait_with_output().unwrap())
            .exits(4)
            .says("f changed");
        sandbox.assert_holds("s", &before);
    }
}
