//! Each codec's way to do a job.

use std::hint::black_box;

use anyhow::Result;
use lrcodec::{Code, Codec, Plan};
use reed_solomon_erasure::galois_8::ReedSolomon;
use reed_solomon_simd::{ReedSolomonDecoder, ReedSolomonEncoder};

use crate::isal::Isal;
use crate::memory::Size;
use crate::race::Contender;

pub const OURS: &str = "lrcodec";
pub const ISAL: &str = "ISA-L";
pub const XOR_GEN: &str = "xor_gen";
pub const RS_SIMD: &str = "reed-solomon-simd";
pub const RS_ERASURE: &str = "reed-solomon-erasure";
pub const ADDITIVE: [&str; 2] = ["additive-fft, in place", "additive-fft, on a copy"];
/// Stands for the fastest of [`RIVALS`] in each run.
pub const BEST: &str = "the better";
pub const RIVALS: [&str; 4] = [ISAL, RS_SIMD, ADDITIVE[0], ADDITIVE[1]];
pub const LIMIT: &str = "streaming limit";

pub fn encoder(codec: &Codec) -> Contender<'_> {
    Contender::new(OURS, |stripe| {
        let (data, parity) = stripe.split();
        codec.encode(data, parity).unwrap();
    })
}

pub fn repairer(plan: &Plan) -> Contender<'_> {
    Contender::new(OURS, |stripe| {
        let (sources, outputs) = stripe.split();
        plan.run(sources, outputs).unwrap();
    })
}

pub fn parity_rows(code: &Code) -> Result<Vec<Vec<u8>>> {
    let generator = code.generator()?;
    let row = |parity| {
        (0..code.k())
            .map(|data| generator[data][parity] as u8)
            .collect()
    };
    Ok((code.k()..code.n()).map(row).collect())
}

pub fn plan_rows(plan: &Plan) -> Result<Vec<Vec<u8>>> {
    let bytes = |row: &Vec<u16>| row.iter().map(|&coefficient| coefficient as u8).collect();
    Ok(plan.coefficients()?.iter().map(bytes).collect())
}

/// One call of `ec_encode_data`.
pub fn isal_dense<'a>(isal: &'a Isal, rows: &[Vec<u8>]) -> Contender<'a> {
    let tables = isal.tables(rows);
    Contender::new(ISAL, move |stripe| {
        let (shards, len) = stripe.raw();
        // SAFETY: a stripe's pointers are valid for its length.
        unsafe { isal.encode(&tables, shards, len) }
    })
}

pub fn xor_gen(isal: &Isal) -> Contender<'_> {
    Contender::new(XOR_GEN, |stripe| {
        let (shards, len) = stripe.raw();
        // SAFETY: a stripe's pointers are aligned, and valid for its length.
        unsafe { isal.xor(shards, len) }
    })
}

/// ISA-L's three forms of a job whose last outputs are XORs: one dense call,
/// or a call for the other rows and then, for each XOR, `xor_gen` or a row of
/// ones. Each of `xors` lists places in the stripe, with its output last.
pub fn isal_forms<'a>(isal: &'a Isal, rows: &[Vec<u8>], xors: &[Vec<usize>]) -> [Contender<'a>; 3] {
    let split = |use_xor_gen: bool| {
        let wide = isal.tables(&rows[..rows.len() - xors.len()]);
        let ones = |places: &Vec<usize>| isal.tables(&[vec![1; places.len() - 1]]);
        let ones: Vec<_> = xors.iter().map(ones).collect();
        let (xors, mut group) = (xors.to_vec(), Vec::new());
        Contender::new(ISAL, move |stripe| {
            let (shards, len) = stripe.raw();
            // SAFETY: a stripe's pointers are aligned, and valid for its length.
            unsafe {
                isal.encode(&wide, shards, len);
                for (places, ones) in xors.iter().zip(&ones) {
                    group.clear();
                    group.extend(places.iter().map(|&place| shards[place]));
                    if use_xor_gen {
                        isal.xor(&group, len);
                    } else {
                        isal.encode(ones, &group, len);
                    }
                }
            }
        })
    };
    [isal_dense(isal, rows), split(true), split(false)]
}

/// ISA-L's forms of a code's encoder, if it is over GF(2^8).
pub fn isal_encoders<'a>(isal: &'a Isal, code: &Code) -> Result<Vec<Contender<'a>>> {
    let sorted = |group: &lrcodec::Group| {
        let mut shards = group.shards().to_vec();
        shards.sort_unstable();
        shards
    };
    let groups: Vec<Vec<usize>> = code.groups().iter().map(sorted).collect();
    Ok(match code.field().order() {
        256 if groups.is_empty() => vec![isal_dense(isal, &parity_rows(code)?)],
        256 => isal_forms(isal, &parity_rows(code)?, &groups).into(),
        _ => Vec::new(),
    })
}

/// Plain Reed-Solomon with `m` parities, checked against our codec for its matrix.
pub fn rs_erasure(k: usize, m: usize) -> Result<Contender<'static>> {
    let theirs = ReedSolomon::new(k, m)?;
    let ours: Codec = format!("rs:k={k},m={m},matrix=backblaze").parse()?;
    let contender = Contender::new(RS_ERASURE, move |stripe| {
        let (data, parity) = stripe.split();
        theirs.encode_sep(data, parity).unwrap();
    });
    Ok(contender.checked_by(move |data| {
        let mut parity = vec![vec![0; data[0].len()]; m];
        ours.encode(data, &mut parity).unwrap();
        parity
    }))
}

/// reed-solomon-simd is slow where a shard's length is a large power of two. So
/// in cache it also runs on shards of its own that are a line longer.
pub fn with_longer_shards<'a>(
    size: Size,
    contender: impl Fn(usize) -> Result<Contender<'a>>,
) -> Result<Vec<Contender<'a>>> {
    let lens = [size.len, size.len + 64].into_iter();
    let scaled = |len| Ok(contender(len)?.doing(len as f64 / size.len as f64));
    lens.take(if size.cold { 1 } else { 2 })
        .map(scaled)
        .collect()
}

pub fn shards_of_noise(count: usize, len: usize) -> Vec<Vec<u8>> {
    let shard = |shard: usize| {
        (0..len)
            .map(|at| ((shard + 3) * (at + 5) % 251) as u8)
            .collect()
    };
    (0..count).map(shard).collect()
}

/// Plain Reed-Solomon with `m` parities, checked by decoding. They stay in the
/// encoder's own storage, and it is not charged for copying them out.
pub fn rs_simd(k: usize, m: usize, size: Size) -> Result<Vec<Contender<'static>>> {
    with_longer_shards(size, |len| {
        let mut encoder = ReedSolomonEncoder::new(k, m, len)?;
        let own = (len != size.len).then(|| shards_of_noise(k, len));
        let contender = Contender::new(RS_SIMD, move |stripe| {
            for (index, shard) in stripe.split().0.iter().enumerate() {
                let shard = own.as_ref().map_or(shard.as_ref(), |own| &own[index]);
                encoder.add_original_shard(shard).unwrap();
            }
            black_box(encoder.encode().unwrap().recovery(0));
        });
        Ok(contender.checked_by(move |data| {
            let parity = reed_solomon_simd::encode(k, m, data).unwrap();
            let survivors = data.iter().enumerate().skip(1);
            let restored = reed_solomon_simd::decode(k, m, survivors, [(0, &parity[0])]).unwrap();
            assert!(restored[&0] == data[0], "{RS_SIMD} did not restore a shard");
            Vec::new()
        }))
    })
}

/// Rebuilds the `lost` data shards of a stripe of its own, since its parities are not ours.
pub fn rs_simd_repair(
    k: usize,
    m: usize,
    lost: &[usize],
    size: Size,
) -> Result<Vec<Contender<'static>>> {
    with_longer_shards(size, |len| {
        let (data, lost) = (shards_of_noise(k, len), lost.to_vec());
        let parity = reed_solomon_simd::encode(k, m, &data)?;
        let mut decoder = ReedSolomonDecoder::new(k, m, len)?;
        let contender = Contender::new(RS_SIMD, move |_| {
            for shard in (0..k).filter(|shard| !lost.contains(shard)) {
                decoder.add_original_shard(shard, &data[shard]).unwrap();
            }
            for (index, shard) in parity[..lost.len()].iter().enumerate() {
                decoder.add_recovery_shard(index, shard).unwrap();
            }
            let restored = decoder.decode().unwrap();
            let first = restored.restored_original(lost[0]).unwrap();
            assert!(
                first[..64] == data[lost[0]][..64],
                "{RS_SIMD} did not restore a shard"
            );
        });
        Ok(contender.checked_by(|_| Vec::new()))
    })
}

/// What memory allows: reads the data shards six at a time, a page of each, and
/// stream-writes every parity shard with their XOR.
#[cfg(target_arch = "x86_64")]
pub fn streaming_limit() -> Option<Contender<'static>> {
    use std::arch::x86_64::*;

    macro_rules! limit {
        ($feature:tt, $zero:ident, $xor:ident, $stream:ident) => {{
            #[target_feature(enable = $feature)]
            unsafe fn run(data: &[*mut u8], parity: &[*mut u8], len: usize) {
                const WIDTH: usize = 4096;
                let mut sums = [$zero(); WIDTH / 32];
                let sums = &mut sums[..WIDTH / size_of_val(&$zero())];
                for page in (0..len).step_by(WIDTH) {
                    sums.fill($zero());
                    for six in data.chunks(6) {
                        for (index, sum) in sums.iter_mut().enumerate() {
                            // SAFETY: the caller's shards are whole, aligned pages.
                            let load = |shard: &*mut u8| unsafe {
                                *shard.add(page + index * size_of_val(&$zero())).cast()
                            };
                            *sum = six.iter().fold(*sum, |sum, shard| $xor(sum, load(shard)));
                        }
                    }
                    for shard in parity {
                        for (index, sum) in sums.iter().enumerate() {
                            // SAFETY: as above.
                            unsafe {
                                $stream(shard.add(page + index * size_of_val(sum)).cast(), *sum)
                            };
                        }
                    }
                }
                _mm_sfence();
            }
            is_x86_feature_detected!($feature)
                .then_some(run as unsafe fn(&[*mut u8], &[*mut u8], usize))
        }};
    }
    let run = limit!(
        "avx512f",
        _mm512_setzero_si512,
        _mm512_xor_si512,
        _mm512_stream_si512
    )
    .or(limit!(
        "avx2",
        _mm256_setzero_si256,
        _mm256_xor_si256,
        _mm256_stream_si256
    ))?;
    let contender = Contender::new(LIMIT, move |stripe| {
        let k = stripe.split().0.len();
        let (shards, len) = stripe.raw();
        assert!(len.is_multiple_of(4096));
        // SAFETY: the CPU has the feature, and the shards are whole, aligned pages.
        unsafe { run(&shards[..k], &shards[k..], len) }
    });
    Some(contender.checked_by(|data| {
        let xor = |at| data.iter().fold(0, |sum, shard| sum ^ shard[at]);
        vec![(0..data[0].len()).map(xor).collect()]
    }))
}

#[cfg(not(target_arch = "x86_64"))]
pub fn streaming_limit() -> Option<Contender<'static>> {
    None
}
