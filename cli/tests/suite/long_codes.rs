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

#[test]
fn long_codes_survive_their_distance() {
    survives("300+40", 340, 40);
    survives("tamo-barg:q=65536,n=512,k=360,r=15", 512, 129);
}

/// Their length is even, but no multiple of the 64 bytes at which they can be cut.
#[test]
fn raw_shards_of_reed_solomon_simd_are_read_and_mended() {
    let sandbox = Sandbox::new();
    let (len, code) = (70_002, "--raw --code rs:k=5,m=4,matrix=reed-solomon-simd");
    let bytes = random_bytes(5 * len, 8);
    let data = Vec::from_iter(bytes.chunks(len));
    let parity = reed_solomon_simd::encode(5, 4, &data).unwrap();
    for (shard, bytes) in data
        .into_iter()
        .chain(parity.iter().map(Vec::as_slice))
        .enumerate()
    {
        sandbox.write(format!("s/f.{shard:03}.lrc"), bytes);
    }
    let run = |arguments: &str| sandbox.shell(&format!("exec $0 {arguments} {code}"));
    let whole = sandbox.snapshot("s");
    sandbox.lose(1..2);
    let mut rotten = bytes[..len].to_vec();
    rotten[len - 1] ^= 1;
    sandbox.write("s/f.000.lrc", &rotten);
    let decode = format!("decode s --length {} --out -", bytes.len());
    assert!(run(&decode).exits(0).0.stdout == bytes);
    run(&format!("{decode} --cell 1000"))
        .exits(2)
        .says("multiple of 64 bytes");
    run("repair s").exits(0);
    sandbox.shell("rm s/*.replaced").exits(0);
    sandbox.assert_holds("s", &whole);
}

#[test]
fn the_longest_codes_are_described_and_not_examined() {
    let sandbox = Sandbox::new();
    let run = |job: &str| {
        sandbox.shell(&format!(
            "exec $0 {job} tamo-barg:q=65536,n=65536,k=49140,r=15"
        ))
    };
    run("describe").exits(0).says("any 13121 losses");
    for job in ["check", "analyze", "place --domains 9"] {
        run(job).exits(2).says("2^23 for rows × shards");
    }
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
