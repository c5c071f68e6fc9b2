//! The fuzzer's bytes, read as a series of choices.

/// Once the bytes run out, every choice is the first.
pub struct Choices<'a>(pub &'a [u8]);

impl<'a> Choices<'a> {
    /// Sets some bytes aside, so that what they choose does not move the later choices.
    pub fn split_off(&mut self, len: usize) -> Choices<'a> {
        let (own, rest) = self.0.split_at(len.min(self.0.len()));
        self.0 = rest;
        Choices(own)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        let len = bound.next_power_of_two().ilog2().div_ceil(8).max(1);
        let bytes = self.split_off(len as usize).0.iter();
        bytes.fold(0, |number, &byte| number << 8 | usize::from(byte)) % bound
    }

    pub fn flag(&mut self) -> bool {
        self.below(2) == 1
    }

    pub fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }

    /// `count` distinct numbers below `n`, in any order.
    pub fn exactly(&mut self, count: usize, n: usize) -> Vec<usize> {
        let mut all = Vec::from_iter(0..n);
        for place in 0..count {
            all.swap(place, place + self.below(n - place));
        }
        all.truncate(count);
        all
    }

    pub fn at_most(&mut self, most: usize, n: usize) -> Vec<usize> {
        let count = self.below(most.min(n) + 1);
        self.exactly(count, n)
    }
}

/// Bytes that depend on nothing but the seed.
pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let word = |index: u64| twox_hash::XxHash3_64::oneshot_with_seed(seed, &index.to_le_bytes());
    let words = (0..).map(word).flat_map(u64::to_le_bytes);
    words.take(len).collect()
}
