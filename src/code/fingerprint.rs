//! A short digest of what a code does to bytes.

use alloc::vec;

use super::Code;
use crate::field::Element;
use crate::random::Random;

impl Code {
    /// A 64-bit digest of the matrix and the byte layout, the same in every release.
    ///
    /// Store it beside your shards to notice that they are read with another
    /// code. It guards against mistakes, not against an adversary. It is
    /// computed on each call.
    pub fn fingerprint(&self) -> u64 {
        let field = self.field();
        let mut digest = 0u64;
        let mut absorb = |value: u64| digest = Random::new(digest ^ value).next_u64();
        absorb(field.order().into());
        absorb(field.modulus().unwrap_or(0).into());
        absorb(field.byte_layout().map_or(0, |layout| layout.unit() as u64));
        absorb(field.image_in_gf256().unwrap_or(0).into());
        absorb(self.n() as u64);
        absorb(self.k as u64);

        // The parity of fixed words depends on the matrix alone, not on how its
        // checks are written, and needs no dense generator. Two matrices agree
        // on a random word with a probability of at most 1/q.
        let parities = self.parities();
        let mut random = Random::new(0);
        let mut word = vec![0; self.n()];
        for _ in 0..u64::BITS.div_ceil(field.order().ilog2()) {
            let (data, parity) = word.split_at_mut(self.k);
            data.fill_with(|| random.below(field.size()) as Element);
            parity.fill(0);
            parities.complete(&mut word);
            word[self.k..]
                .iter()
                .for_each(|&symbol| absorb(symbol.into()));
        }
        digest
    }
}
