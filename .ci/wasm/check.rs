//! WebAssembly has no test harness without WASI, so `run.mjs` calls this.

use lrcodec::{Codec, Kernel, Result, reference};

#[link(wasm_import_module = "host")]
unsafe extern "C" {
    fn print(text: *const u8, len: usize);
}

fn say(text: &str) {
    // SAFETY: the host only reads these bytes.
    unsafe { print(text.as_ptr(), text.len()) }
}

/// Between them they use every kind of loop, and every form of schedule for encoding.
const SPECS: [&str; 16] = [
    "12+2+2",
    "24+2+2",
    "48+4+3",
    "96+4+4",
    "40+2+6",
    "5+1",
    "6+3",
    "10+4",
    "200+56",
    "tamo-barg:n=64,k=42,r=7",
    "rational:r=3,groups=16,t=12",
    "lrc:k=32,groups=1,globals=16,q=65536,method=intervals",
    "rs:k=9,m=4,matrix=isal-vandermonde",
    "lrc:k=12,groups=2,globals=3,delta=3",
    "lrc:k=12,groups=2,globals=4,q=65536",
    "tamo-barg:q=64,n=16,k=12,r=7",
];

/// Traps on the first difference.
#[unsafe(no_mangle)]
pub extern "C" fn check() {
    std::panic::set_hook(Box::new(|panic| say(&panic.to_string())));
    assert_eq!(Kernel::best().name(), "simd128");
    for spec in SPECS {
        for len in [0, 1, 33, 64, 130, 520, 4200] {
            round_trip(spec, len).unwrap();
        }
    }
    let names: Vec<&str> = Kernel::available().map(Kernel::name).collect();
    say(&format!("kernels run on this CPU: {}", names.join(", ")));
}

fn round_trip(spec: &str, len: usize) -> Result<()> {
    let best: Codec = spec.parse()?;
    let (code, len) = (best.code(), len.next_multiple_of(best.unit()));
    let mut expected = vec![vec![0; len]; code.n()];
    let (data, parity) = expected.split_at_mut(code.k());
    for (index, byte) in (0u32..).zip(data.iter_mut().flatten()) {
        *byte = (index.wrapping_mul(index).wrapping_mul(0x9E37_79B9) >> 24) as u8;
    }
    reference::encode(code, data, parity)?;

    for kernel in Kernel::available() {
        let codec = Codec::with_kernel(code.clone(), kernel)?;
        let mut shards = expected.clone();
        let (data, parity) = shards.split_at_mut(code.k());
        parity.iter_mut().for_each(|shard| shard.fill(0xFF));
        codec.encode(data, parity)?;
        assert!(shards == expected, "encoding {spec}, {len} bytes, {kernel}");
        for losses in 1..code.distance().at_least().min(7) {
            shards[..losses]
                .iter_mut()
                .for_each(|shard| shard.fill(0xFF));
            codec.reconstruct(&mut shards, &(0..losses).collect::<Vec<_>>())?;
            assert!(
                shards == expected,
                "repairing {spec}, {len} bytes, {kernel}"
            );
        }
    }
    Ok(())
}
