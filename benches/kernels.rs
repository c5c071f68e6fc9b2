//! Encoding, local repair and decoding on each kernel that this CPU runs.
//!
//! `cargo bench --bench kernels -- avx2` picks by name. The race against other
//! codecs is in `benches/peers`.

use criterion::{BenchmarkId, Criterion, Throughput};
use lrcodec::{Codec, Kernel, Result, Shards};

const LEN: usize = 64 << 10;

/// The four LRC shapes, plain Reed-Solomon, GF(2^16) and a bit-sliced field.
const SPECS: [&str; 7] = [
    "12+2+2",
    "24+2+2",
    "48+4+3",
    "96+4+4",
    "10+4",
    "lrc:k=12,groups=2,globals=2,q=65536",
    "tamo-barg:q=64,n=16,k=12,r=7",
];

fn main() -> Result<()> {
    let mut criterion = Criterion::default().configure_from_args();
    for spec in SPECS {
        for kernel in Kernel::available() {
            measure(
                &mut criterion,
                spec,
                &Codec::with_kernel(spec.parse()?, kernel)?,
            )?;
        }
    }
    criterion.final_summary();
    Ok(())
}

/// Throughput counts the bytes read.
fn measure(criterion: &mut Criterion, spec: &str, codec: &Codec) -> Result<()> {
    let (code, len) = (codec.code(), LEN.next_multiple_of(codec.unit()));
    let mut shards = Shards::new(code.n(), len)?;
    let (data, parity) = shards.split_at_mut(code.k());
    for (index, byte) in data.iter_mut().flat_map(AsMut::<[u8]>::as_mut).enumerate() {
        *byte = (index % 251) as u8;
    }
    let mut group = criterion.benchmark_group(spec);
    group.throughput(Throughput::Bytes((code.k() * len) as u64));
    codec.encode(data, parity)?;
    group.bench_function(BenchmarkId::new("encode", codec.kernel()), |bencher| {
        bencher.iter(|| codec.encode(data, parity));
    });

    for (job, losses) in [
        ("repair-one", 1),
        ("decode", code.distance().at_least() - 1),
    ] {
        let lost: Vec<usize> = (0..losses).collect();
        let plan = codec.plan(&lost, &lost)?;
        let sources: Vec<_> = plan.reads().iter().map(|&shard| &shards[shard]).collect();
        let mut rebuilt = Shards::new(losses, len)?;
        plan.run(&sources, &mut rebuilt)?;
        assert!(
            rebuilt
                .iter()
                .zip(shards.iter())
                .all(|(a, b)| a[..] == b[..])
        );
        group.throughput(Throughput::Bytes((sources.len() * len) as u64));
        group.bench_function(BenchmarkId::new(job, codec.kernel()), |bencher| {
            bencher.iter(|| plan.run(&sources, &mut rebuilt));
        });
    }
    group.finish();
    Ok(())
}
