//! Many shards, few descriptors and little memory.

use crate::support::{Sandbox, random_bytes};

/// Loses the first shards, which share a group, with room for only 24 open files.
fn survives(spec: &str, n: usize, losses: usize) {
    let sandbox = Sandbox::new();
    let bytes = random_bytes(2_500_000, 7);
    sandbox.write("f", &bytes);
    let run = |arguments: &str| sandbox.shell(&format!("ulimit -n 24; exec $0 {arguments}"));
    run(&format!("encode f --out s --code {spec}")).exits(0);
    let whole = sandbox.snapshot("s");
    assert_eq!(whole.len(), n);
    sandbox.lose(0..losses);
    assert!(run("decode s --out -").exits(0).0.stdout == bytes);
    run("verify s").exits(1);
    run("repair s").exits(0);
    sandbox.assert_holds("s", &whole);
}

#[test]
fn cyclic_771_survives_five_losses() {
    survives("cyclic:q=256,n=771", 771, 5);
}

#[test]
fn perfect_over_gf8_survives_four_losses() {
    survives("perfect:q=8,m=4", 585, 4);
}

#[test]
fn gao_yang_257_survives_eleven_losses() {
    survives("gao-yang-c:q=256,n=257,k=197,r=4", 257, 11);
}

#[test]
fn shard_numbers_grow_past_three_digits() {
    survives("lrc:k=1000,groups=50,globals=2,q=65536", 1052, 3);
}

/// The limit counts all writable memory, touched or not, so it is stricter than a resident peak.
#[test]
#[cfg(target_os = "linux")]
fn a_file_larger_than_the_memory_limit_streams_through() {
    let sandbox = Sandbox::new();
    let script = "set -e; ulimit -d 65536
        head -c 80000000 /dev/zero | $0 encode - --name f --out s
        rm s/f.00[012].lrc
        $0 decode s --out - | wc -c >length
        $0 repair s";
    // A sandbox on tmpfs may be too small for this.
    let folder = tempfile::tempdir().unwrap();
    let script = format!("cd '{}'; {script}; cat length", folder.path().display());
    sandbox.shell(&script).exits(0).says("\n80000000\n");
}
