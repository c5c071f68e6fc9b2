//! Encodes, updates, loses and repairs a stripe, and holds every step to the
//! reference or to the original bytes. The input picks the family, field,
//! kernel, length, alignment and losses.

#![no_main]

use std::sync::Mutex;

use libfuzzer_sys::arbitrary::{self, Arbitrary};
use libfuzzer_sys::{Corpus, fuzz_target};
use lrcodec::{Code, Codec, Error, Kernel, internals, reference};

/// The reference takes a symbol at a time, so it codes about this many bytes of
/// each shard, and longer shards repeat them. It is odd, so a misplaced line shows.
const PERIOD: usize = 67;
const MAX_SHARDS: usize = 160;

#[derive(Arbitrary, Debug)]
struct Case {
    family: u8,
    field: u8,
    numbers: [u8; 4],
    delta: u8,
    shorten: u8,
    kernel: u8,
    len: u16,
    offset: u8,
    offset_step: u8,
    seed: u64,
    lost: Vec<u8>,
}

impl Case {
    fn spec(&self) -> String {
        let [a, b, c, d] = self.numbers.map(usize::from);
        let pick = |options: &[u32]| options[usize::from(self.field) % options.len()];
        let (wide, q) = (
            pick(&[256, 256, 256, 65536]),
            pick(&[256, 16, 64, 8, 32, 128, 4, 512, 65536]),
        );
        let (k, r, groups, few) = (1 + a % 100, 1 + b % 15, 1 + c % 8, d % 8);
        let delta = 2 + usize::from(self.delta % 8).saturating_sub(5);
        let n = groups * (r + delta - 1) + few;
        let matrix = [
            "isal-cauchy",
            "isal-vandermonde",
            "backblaze",
            "jerasure-vandermonde",
        ][b % 4];
        let blocks = format!("q={q},r={r},groups={groups},t={}", a % 8);
        let spec = match self.family % 19 {
            // So many global parities that a Cauchy matrix solves for them.
            1 if d >= 192 => format!(
                "lrc:k=96,groups=2,globals={},q={wide},method=intervals",
                24 + a % 16
            ),
            0 | 1 => format!("lrc:k={k},groups={groups},globals={few},delta={delta},q={wide}"),
            2 => format!(
                "lrc:k={k},groups={groups},globals={few},delta={delta},q={wide},layout=azure"
            ),
            3 => format!("rs:k={k},m={},matrix={matrix}", 1 + d % 20),
            4 => format!("rs:k={k},m={few},matrix={matrix},groups={groups}"),
            family @ 5..=8 => {
                let name = ["tamo-barg", "gao-yang-a", "gao-yang-b", "gao-yang-c"]
                    [usize::from(family - 5)];
                format!("{name}:q={q},n={n},k={k},r={r},delta={delta}")
            }
            9 => format!("cyclic:q={q},n={}", 3 * (1 + a % 40)),
            10 => format!("perfect:q={},m={}", pick(&[2, 8, 32, 128]), 2 + a % 4),
            11 => format!("grid:q={q},r={r},delta={delta},groups={groups},w={few}"),
            12 => format!("rational:{blocks}"),
            13 => format!("extended:{blocks}"),
            14 => format!("extended-r3:{blocks}"),
            15 => format!("roth-lempel:{blocks}"),
            16 => format!("elliptic:{blocks},delta={delta}"),
            17 => format!("elliptic-extended:{blocks},delta={delta}"),
            _ => format!("curve-product:{blocks},delta={delta}"),
        };
        format!("{spec},shorten={}", (self.shorten % 16).saturating_sub(10))
    }

    /// A buffer of 0xFF that ends where its allocation does, for the sanitizer.
    fn buffer(&self, shard: usize, len: usize) -> Buffer {
        let start = (usize::from(self.offset) + shard * usize::from(self.offset_step)) % 64;
        Buffer(vec![0xFF; start + len], start)
    }
}

struct Buffer(Vec<u8>, usize);

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        &self.0[self.1..]
    }
}

impl AsMut<[u8]> for Buffer {
    fn as_mut(&mut self) -> &mut [u8] {
        &mut self.0[self.1..]
    }
}

/// A whole stripe of `len` bytes a shard, by the reference.
fn stripe(codec: &Codec, len: usize, mut state: u64) -> Vec<Vec<u8>> {
    let (code, unit) = (codec.code(), codec.unit());
    let period = if unit > 2 { unit } else { PERIOD * unit };
    let mut shards = vec![vec![0; period.min(len)]; code.n()];
    let (data, parity) = shards.split_at_mut(code.k());
    for byte in data.iter_mut().flatten() {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1);
        *byte = (state >> 56) as u8;
    }
    reference::encode(code, data, parity).unwrap();
    for shard in &mut shards {
        *shard = shard.repeat(len.div_ceil(period));
        shard.truncate(len);
    }
    shards
}

fn check(case: &Case, codec: &Codec) {
    let (code, unit) = (codec.code(), codec.unit());
    let (n, k) = (code.n(), code.k());
    let len = usize::from(case.len) % 10_000 / unit * unit;
    let expected = stripe(codec, len, case.seed);
    let mut shards: Vec<Buffer> = (0..n).map(|shard| case.buffer(shard, len)).collect();
    let is_whole = |shards: &[Buffer]| shards.iter().map(Buffer::as_ref).eq(&expected);

    // Encode with one wrong data shard, and mend that by an update.
    let (data, parity) = shards.split_at_mut(k);
    let late = case.seed as usize % k;
    for shard in (0..k).filter(|&shard| shard != late) {
        data[shard].as_mut().copy_from_slice(&expected[shard]);
    }
    codec.encode(data, parity).unwrap();
    let update = codec.plan_update(late).unwrap();
    let mut touched: Vec<&mut Buffer> = (parity.iter_mut().zip(k..))
        .filter_map(|(buffer, shard)| update.parities().contains(&shard).then_some(buffer))
        .collect();
    update
        .run(data[late].as_ref(), &expected[late], &mut touched)
        .unwrap();
    data[late].as_mut().copy_from_slice(&expected[late]);
    assert!(is_whole(&shards), "encode and update");
    codec.check(&shards).unwrap();

    let mut lost: Vec<usize> = case
        .lost
        .iter()
        .take(n - k + 1)
        .map(|&shard| usize::from(shard) % n)
        .collect();
    lost.sort_unstable();
    lost.dedup();
    match codec.plan(&lost, &lost) {
        Ok(_) => {}
        Err(Error::Unrecoverable { .. }) => {
            return assert!(lost.len() >= code.distance().at_least());
        }
        Err(error) => panic!("{error}"),
    }
    lost.iter()
        .for_each(|&shard| shards[shard].as_mut().fill(0xFF));
    codec.reconstruct(&mut shards, &lost).unwrap();
    assert!(is_whole(&shards), "reconstruct");

    for lost in [lost, (k..n).collect()] {
        let plan = codec.plan(&lost, &lost).unwrap();
        let sources = plan.reads().iter().map(|&shard| shards[shard].as_ref());
        let sources: Vec<&[u8]> = sources.collect();
        let mut rebuilt: Vec<Buffer> = lost.iter().map(|&shard| case.buffer(shard, len)).collect();
        let mut outputs: Vec<&mut [u8]> = rebuilt.iter_mut().map(Buffer::as_mut).collect();
        let check = |form: &str, outputs: &[&mut [u8]]| {
            let expected = lost.iter().map(|&shard| &expected[shard]);
            assert!(outputs.iter().eq(expected), "cold repair, {form}");
            report(form.into());
        };
        internals::run_in_every_form(&plan, &sources, &mut outputs, check).unwrap();
    }
}

/// Says when a form of schedule is first reached.
fn report(form: String) {
    static REACHED: Mutex<Vec<String>> = Mutex::new(Vec::new());
    let mut reached = REACHED.lock().unwrap();
    if !reached.contains(&form) {
        eprintln!(
            "reached form {} of {}: {form}",
            reached.len() + 1,
            internals::forms().count() + 1
        );
        reached.push(form);
    }
}

fuzz_target!(|case: Case| -> Corpus {
    let Some(code) = case
        .spec()
        .parse()
        .ok()
        .filter(|code: &Code| code.n() <= MAX_SHARDS)
    else {
        return Corpus::Reject;
    };
    let kernels: Vec<Kernel> = Kernel::available().collect();
    let kernel = kernels[usize::from(case.kernel) % kernels.len()];
    check(&case, &Codec::with_kernel(code, kernel).unwrap());
    Corpus::Keep
});
