//! What the tests share.

use lrcodec::{Code, Codec, Field};
use proptest::test_runner::{Config as ProptestConfig, RngSeed};

/// A seeded xorshift generator.
pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed.wrapping_mul(0x9E37_79B9_7F4A_7C15) | 1)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        ((self.0 >> 16) % bound as u64) as usize
    }

    /// A number from `low` to `high`, both included.
    pub fn between(&mut self, low: usize, high: usize) -> usize {
        low + self.below(high - low + 1)
    }

    pub fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }

    pub fn bytes(&mut self, len: usize) -> Vec<u8> {
        (0..len).map(|_| self.below(256) as u8).collect()
    }

    /// `count` distinct numbers below `n`, in random order.
    pub fn subset(&mut self, n: usize, count: usize) -> Vec<usize> {
        let mut all: Vec<usize> = (0..n).collect();
        for place in 0..count {
            all.swap(place, self.between(place, n - 1));
        }
        all.truncate(count);
        all
    }

    /// All the shards of a random stripe.
    pub fn stripe(&mut self, codec: &Codec, len: usize) -> Vec<Vec<u8>> {
        let code = codec.code();
        let mut shards: Vec<Vec<u8>> = (0..code.n()).map(|_| self.bytes(len)).collect();
        let (data, parity) = shards.split_at_mut(code.k());
        codec.encode(data, parity).unwrap();
        shards
    }
}

#[track_caller]
pub fn code(spec: &str) -> Code {
    spec.parse()
        .unwrap_or_else(|error| panic!("{spec}: {error}"))
}

#[track_caller]
pub fn codec(spec: &str) -> Codec {
    Codec::new(code(spec)).unwrap()
}

/// The listed shards, as a plan takes them.
pub fn gather<'a>(shards: &'a [Vec<u8>], numbers: &[usize]) -> Vec<&'a [u8]> {
    numbers
        .iter()
        .map(|&shard| shards[shard].as_slice())
        .collect()
}

/// Every ascending choice of `count` numbers below `n`.
pub fn subsets(n: usize, count: usize) -> impl Iterator<Item = Vec<usize>> {
    std::iter::successors(
        (count <= n).then(|| (0..count).collect::<Vec<_>>()),
        move |last| {
            let place = (0..count).rfind(|&place| last[place] < n - count + place)?;
            Some(
                last[..place]
                    .iter()
                    .copied()
                    .chain(last[place] + 1..)
                    .take(count)
                    .collect(),
            )
        },
    )
}

/// The span of some vectors, by an elimination that is not the library's.
pub struct Span<'a> {
    field: &'a Field,
    /// Each has a 1 at its pivot, where all the later ones have 0.
    basis: Vec<(usize, Vec<u16>)>,
}

impl<'a> Span<'a> {
    pub fn of(field: &'a Field, vectors: impl IntoIterator<Item = Vec<u16>>) -> Self {
        let basis = Vec::new();
        let mut span = Self { field, basis };
        vectors.into_iter().for_each(|vector| _ = span.add(vector));
        span
    }

    /// Says whether the span grew.
    pub fn add(&mut self, vector: Vec<u16>) -> bool {
        let rest = self.remainder(vector);
        let Some(pivot) = rest.iter().position(|&entry| entry != 0) else {
            return false;
        };
        let scale = self.field.checked_inv(rest[pivot]).unwrap();
        let scaled = rest.iter().map(|&entry| self.field.mul(entry, scale));
        self.basis.push((pivot, scaled.collect()));
        true
    }

    pub fn contains(&self, vector: &[u16]) -> bool {
        self.remainder(vector.to_vec())
            .iter()
            .all(|&entry| entry == 0)
    }

    fn remainder(&self, mut vector: Vec<u16>) -> Vec<u16> {
        for (pivot, row) in &self.basis {
            let factor = vector[*pivot];
            if factor != 0 {
                for (entry, &other) in vector.iter_mut().zip(row) {
                    *entry = self.field.sub(*entry, self.field.mul(factor, other));
                }
            }
        }
        vector
    }
}

pub fn rank(field: &Field, rows: Vec<Vec<u16>>) -> usize {
    Span::of(field, rows).basis.len()
}

/// Whether the `known` shards determine the `wanted`, by the rank of the generator's columns.
pub fn determines(code: &Code, known: &[usize], wanted: &[usize]) -> bool {
    let generator = code.generator().unwrap();
    let rank_of = |shards: &[usize]| {
        let column = |&shard: &usize| generator.iter().map(|row| row[shard]).collect();
        rank(code.field(), shards.iter().map(column).collect())
    };
    rank_of(known) == rank_of(&[known, wanted].concat())
}

/// This many cases of a property, the same at every run.
pub fn cases(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Overwrites the `lost` shards of a stripe, and requires that the codec restores them.
#[track_caller]
pub fn assert_rebuilds(codec: &Codec, shards: &[Vec<u8>], lost: &[usize]) {
    let mut damaged = shards.to_vec();
    lost.iter().for_each(|&shard| damaged[shard].fill(0xA5));
    codec.reconstruct(&mut damaged, lost).unwrap();
    assert!(damaged == shards, "{codec:?} without {lost:?}");
}
