//! Shard sets that earlier releases wrote. Never change or remove one.
//!
//! To add a set, add a line to `SETS` and run
//! `cargo test -p lrcodec-cli --test suite write_new_sets -- --ignored`.

use std::fs;
use std::path::{Path, PathBuf};

use lrcodec::Code;

use crate::support::{Run, Sandbox};

/// The folder, the spec and the file's length: every family, and every way to lay a field on bytes.
const SETS: &[(&str, &str, usize)] = &[
    ("lrc-default", "12+2+2", 500),
    ("lrc-azure", "LRC(6,2,2)", 500),
    ("lrc-delta3", "lrc:k=5,groups=2,globals=1,delta=3", 500),
    ("lrc-gf65536", "lrc:k=4,groups=2,globals=2,q=65536", 501),
    ("lrc-shortened", "lrc:k=6,groups=2,globals=1,shorten=1", 500),
    ("rs-empty", "2+1", 0),
    ("rs-three-stripes", "2+1", 16_500),
    ("rs-isal-cauchy", "rs:k=3,m=3,matrix=isal-cauchy", 100),
    (
        "rs-isal-vandermonde",
        "rs:k=3,m=3,matrix=isal-vandermonde",
        100,
    ),
    ("rs-jerasure", "rs:k=3,m=3,matrix=jerasure-vandermonde", 100),
    (
        "rs-backblaze-groups",
        "rs:k=4,m=2,matrix=backblaze,groups=2",
        100,
    ),
    ("tamo-barg", "tamo-barg:n=8,k=4,r=3", 500),
    ("tamo-barg-gf32", "tamo-barg:q=32,n=8,k=4,r=3", 1500),
    ("tamo-barg-gf512", "tamo-barg:q=512,n=8,k=4,r=3", 1500),
    ("gao-yang-a-gf16", "gao-yang-a:q=16,n=11,k=5,r=3", 500),
    ("gao-yang-b-gf16", "gao-yang-b:q=16,n=14,k=7,r=3", 500),
    ("gao-yang-c-gf16", "gao-yang-c:q=16,n=17,k=9,r=4", 500),
    ("cyclic-gf4", "cyclic:q=4,n=15", 500),
    ("perfect-gf2", "perfect:q=2,m=4", 500),
    ("perfect-gf8", "perfect:q=8,m=2", 500),
    ("grid", "grid:r=2,groups=3,w=1", 500),
    ("rational", "rational:r=2,groups=3,t=2", 500),
    ("extended-gf16", "extended:q=16,r=3,groups=3,t=2", 500),
    ("extended-r3", "extended-r3:r=3,groups=2,t=2", 500),
    ("roth-lempel-gf16", "roth-lempel:q=16,r=3,groups=3,t=2", 500),
    ("elliptic", "elliptic:r=3,groups=3,t=2", 500),
    (
        "elliptic-extended",
        "elliptic-extended:r=3,groups=3,t=2",
        500,
    ),
    ("curve-product", "curve-product:r=2,groups=3,t=2", 500),
    (
        "curve-product-hermitian-gf4",
        "curve-product:q=4,r=1,groups=9,t=5,method=hermitian",
        500,
    ),
    (
        "curve-product-tower-gf4",
        "curve-product:q=4,r=1,groups=17,t=9,method=tower",
        500,
    ),
    ("hermitian-gf16", "hermitian:q=16,r=3,groups=4,t=2", 500),
    ("elliptic-triple", "elliptic:r=8,groups=2,t=2", 500),
    (
        "grid-planes-gf16",
        "grid:q=16,r=3,groups=5,w=2,method=planes",
        500,
    ),
    (
        "rational-subfield",
        "rational:r=5,groups=3,t=2,method=subfield",
        500,
    ),
    ("rs-zfec", "rs:k=3,m=3,matrix=zfec", 100),
    (
        "rs-isal-vandermonde-inverse",
        "rs:k=3,m=3,matrix=isal-vandermonde-inverse",
        100,
    ),
    ("rs-isal-lrc", "rs:k=5,m=2,matrix=isal-lrc,groups=2", 100),
    (
        "rs-liberasurecode",
        "rs:k=3,m=3,matrix=liberasurecode-vandermonde",
        101,
    ),
    ("timed-older", "2+1", 100),
    ("timed-newer", "2+1", 100),
];

pub fn frozen(name: &str) -> PathBuf {
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    package.join("tests/frozen").join(name)
}

fn original(name: &str, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    let mut hasher = blake3::Hasher::new();
    hasher
        .update(name.as_bytes())
        .finalize_xof()
        .fill(&mut bytes);
    bytes
}

#[test]
fn every_frozen_set_verifies_decodes_and_is_rebuilt_byte_for_byte() {
    assert_eq!(fs::read_dir(frozen("")).unwrap().count(), SETS.len());
    for &(name, spec, len) in SETS {
        println!("{name}");
        let code: Code = spec.parse().unwrap();
        let sandbox = Sandbox::new();
        let whole = sandbox.snapshot(frozen(name).to_str().unwrap());
        assert_eq!(whole.len(), code.n());
        sandbox.restore("s", &whole);
        sandbox.write("f", &original(name, len));
        sandbox.run("verify s").exits(0);
        let losses = code.distance().at_least() - 1;
        for first in [0, code.n() - losses] {
            let lost = Vec::from_iter(first..first + losses);
            sandbox.lose(lost.clone());
            sandbox.assert_repairs(&lost, &[], &whole);
        }
    }
}

#[test]
fn frozen_sets_keep_their_order() {
    let decode = |sets: [&str; 2]| {
        Run::of(
            Sandbox::new()
                .command("decode --out -")
                .args(sets.map(frozen)),
        )
    };
    let newer = decode(["timed-older", "timed-newer"]).exits(0);
    assert!(newer.0.stdout == original("timed-newer", 100));
    decode(["timed-newer", "rs-three-stripes"]).exits(2);
    decode(["rs-empty", "rs-three-stripes"]).exits(2);
}

#[test]
#[ignore = "writes into the source tree"]
fn write_new_sets() {
    for &(name, spec, len) in SETS.iter().filter(|set| !frozen(set.0).exists()) {
        let sandbox = Sandbox::new();
        sandbox.write("f", &original(name, len));
        let mut encode = sandbox.command(&format!("encode f --code {spec} --out"));
        Run::of(encode.arg(frozen(name))).exits(0);
    }
}
