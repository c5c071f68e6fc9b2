//! Owners, groups and modes.

use crate::support::{BINARY, Sandbox, skip};

/// Runs a script in which `stat` prints owner, group and mode, each value once, and `member` runs
/// the command as a user who is in group 4242.
fn output(sandbox: &Sandbox, script: &str) -> String {
    // That user may be unable to reach the binary where it is.
    let home = tempfile::tempdir().unwrap();
    let home = home.path().display();
    let prelude = format!(
        "set -e; umask 022; cp '{BINARY}' '{home}/lrcodec'; chmod 755 . '{home}'
         stat() {{ command stat -c %u:%g:%a \"$@\" | sort -u | xargs >&2; }}
         member() {{ setpriv --reuid=1234 --regid=100 --groups=4242 '{home}/lrcodec' \"$@\"; }}
         exec >/dev/null; echo secret >f; mkdir -p s; chmod 777 s"
    );
    let run = sandbox.shell(&format!("{prelude}\n{script}")).exits(0);
    let text = run.text();
    let lines = text
        .lines()
        .filter(|line| !line.starts_with("shard") && !line.starts_with("warning"));
    lines.collect::<Vec<_>>().join("\n")
}

#[test]
fn a_picture_is_as_open_as_the_umask_allows() {
    let script = "$0 analyze 4+2 --svg p.svg; command stat -c %a p.svg >&2";
    assert_eq!(output(&Sandbox::new(), script), "644");
}

#[test]
fn root_leaves_files_with_their_owners() {
    for raw in ["", "--raw --code 4+3"] {
        let sandbox = Sandbox::new();
        if !sandbox.is_root() {
            return;
        }
        let length = if raw.is_empty() { "" } else { "--length 7" };
        let script = format!(
            "chown 1234:4242 f; chmod 640 f; $0 encode f --out s {raw}; stat s/*.lrc
             rm s/f.000.lrc s/f.001.lrc; touch s/f.001.lrc; $0 repair s {raw}; stat s/*.lrc
             $0 decode s {raw} {length} --out out; stat out
             echo public >g; $0 encode g --name f --out s --force {raw}; stat s/*.lrc
             chown 77:88 s/f.002.lrc; chmod 400 s/f.002.lrc
             printf x | dd of=s/f.002.lrc conv=notrunc status=none
             $0 repair s {raw}; stat s/f.002.lrc"
        );
        assert_eq!(
            output(&sandbox, &script),
            "1234:4242:640\n".repeat(4) + "77:88:400"
        );
    }
}

#[test]
fn a_group_that_cannot_be_kept_narrows_the_mode() {
    let sandbox = Sandbox::new();
    if !sandbox.is_root() {
        return;
    }
    let script = "for case in 4242:640 5555:640 5555:644 5555:604; do
                      chown 1234:${case%:*} f; chmod ${case#*:} f
                      rm -f s/*; member encode f --out s; stat s/*
                  done";
    let expected = "1234:4242:640\n1234:100:600\n1234:100:644\n1234:100:600";
    assert_eq!(output(&sandbox, script), expected);
}

#[test]
fn the_owner_of_a_replaced_file_gains_no_secret() {
    let sandbox = Sandbox::new();
    if sandbox.is_root() {
        let script =
            "chmod 600 f; $0 encode f --out s; touch out; chown 1234:100 out; chmod 666 out
                      $0 decode s --out out --force; stat out";
        assert_eq!(output(&sandbox, script), "0:0:600");
    }
}

#[test]
fn the_umask_binds_new_files_and_not_their_repairs() {
    let script = "(umask 077; $0 encode f --out t); $0 encode f --out s; chmod 664 s/*
                  rm s/f.003.lrc; (umask 077; $0 repair s); stat t/*; stat s/*";
    let modes = output(&Sandbox::new(), script);
    let modes: Vec<_> = modes
        .lines()
        .map(|line| line.splitn(3, ':').last().unwrap())
        .collect();
    assert_eq!(modes, ["600", "664"]);
}

#[test]
fn shards_too_few_to_give_the_file_do_not_open_it() {
    let script = "chmod 600 f; $0 encode f --out s --code 4+2; rm s/f.005.lrc
                  chmod 644 s/f.00[0-2].lrc; $0 decode s --out a; $0 repair s
                  chmod 644 s/f.003.lrc; $0 decode s --out b
                  command stat -c %a a s/f.005.lrc b >&2";
    assert_eq!(output(&Sandbox::new(), script), "600\n600\n644");
}

#[test]
fn access_control_lists_are_passed_on_and_not_inherited() {
    let sandbox = Sandbox::new();
    if sandbox
        .shell("touch probe; setfacl -m u:1234:r probe")
        .code()
        != Some(0)
    {
        skip("it needs setfacl, and a file system with access control lists");
        return;
    }
    let script = "list() { getfacl -cn $1 | xargs >&2; }
                  setfacl -d -m u:999:rw s; chmod 640 f; $0 encode f --out s; list s/f.000.lrc
                  chmod 664 s/*; rm s/f.001.lrc; $0 repair s; list s/f.001.lrc
                  setfacl -m u:1234:r,g::- f; $0 encode f --out s --name g; list s/g.000.lrc";
    let expected = "user::rw- group::r-- other::---\n\
                    user::rw- group::rw- other::r--\n\
                    user::rw- user:1234:r-- group::--- mask::r-- other::---";
    assert_eq!(output(&sandbox, script), expected);
}

#[test]
fn what_comes_from_no_file_or_from_inside_one_is_private() {
    let script = "cat f | $0 encode - --name f --out a; $0 encode --name f --out b -- cat f
                  $0 encode /dev/null --out c; cat f | $0 encode - --name f --out d --raw --code 2+1
                  $0 encode f --out s; $0 encode --name f --out s --force -- cat f
                  mkdir t; tar -cf t/f.tar a; chmod 600 t/f.tar; $0 decode t --out out; $0 repair t
                  command stat -c %a [a-dst]/* out | sort -u >&2";
    assert_eq!(output(&Sandbox::new(), script), "600");
}

#[test]
fn whoever_could_read_a_file_can_read_the_one_that_replaces_it() {
    let sandbox = Sandbox::new();
    if !sandbox.is_root() {
        return;
    }
    // The owner is not in the group, and then the one who repairs is not.
    let script = "reads() { setpriv --reuid=$1 --regid=$2 --clear-groups cat s/* 2>/dev/null && echo yes >&2 || echo no >&2; }
                  damage() { rm s/f.000.lrc; printf x | dd of=s/f.001.lrc conv=notrunc status=none; }
                  $0 encode f --out s; chown 77:4242 s/*; chmod 640 s/*; damage
                  member repair s; reads 77 77; reads 78 4242; reads 79 100
                  member encode f --out s --force; reads 77 77; reads 78 4242; reads 79 100
                  rm s/*; $0 encode f --out s; chown 1234:5555 s/*; chmod 640 s/*; damage
                  member repair s; reads 1234 100; reads 78 5555; reads 79 100";
    assert_eq!(output(&sandbox, script), ["yes\nyes\nno"; 3].join("\n"));

    // Without access control lists, the repair is refused.
    if sandbox.has_strace() {
        let script = "rm s/*; $0 encode f --out s; chown 77:4242 s/*; chmod 640 s/*
                      rm s/f.000.lrc; cp \"$0\" lrcodec
                      strace -f -o trace -e inject=fsetxattr:error=EOPNOTSUPP \\
                          setpriv --reuid=1234 --regid=4242 --clear-groups ./lrcodec repair s";
        sandbox.shell(script).exits(4).says("user 77");
        assert_eq!(sandbox.snapshot("s").len(), 15);
    }
}

#[test]
fn junk_in_a_raw_shards_place_does_not_give_it_its_mode() {
    for (code, junk) in [
        ("4+3", "echo junk"),
        ("4+3", "head -c 1000 /dev/urandom"),
        ("1+2", "echo junk"),
    ] {
        let script = format!(
            "head -c 4000 /dev/urandom >f; chmod 600 f; $0 encode f --out s --raw --code {code}
             {junk} >s/f.000.lrc; chmod 666 s/f.000.lrc
             $0 repair s --raw --code {code} --unchecked 2>log; stat s/f.000.lrc"
        );
        assert!(output(&Sandbox::new(), &script).ends_with(":600"), "{junk}");
    }
}
