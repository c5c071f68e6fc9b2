//! Registers of 16-bit symbols, and the constants that multiply them.

use core::marker::PhantomData;

use super::Job;
use crate::field::Element;
use crate::kernel::buffered::Route;
use crate::kernel::buffered::products::TABLES;
use crate::kernel::cache::{Aligned, LINE};
use crate::kernel::vector::{Multiplier, Register};

/// As many symbols as a register has bytes.
#[derive(Clone, Copy)]
pub(super) struct Symbols<R> {
    pub low: R,
    pub high: R,
}

impl<R: Register> Symbols<R> {
    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn load(from: *const u8) -> Self {
        let (low, high) = (R::load(from), R::load(from.wrapping_add(R::BYTES)));
        Self { low, high }
    }

    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn store(self, to: *mut u8) {
        self.low.store(to);
        self.high.store(to.wrapping_add(R::BYTES));
    }

    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn put(self, to: *mut u8, adds: bool) {
        match adds {
            true => self.xor(Self::load(to)).store(to),
            false => self.store(to),
        }
    }

    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn xor(self, other: Self) -> Self {
        let (low, high) = (self.low.xor(other.low), self.high.xor(other.high));
        Self { low, high }
    }

    /// Loads from a shard the symbols that belong at byte `at` of a slot.
    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn read(shard: *const u8, at: usize, in_halves: bool) -> Self {
        if !in_halves {
            return Self::load(shard.wrapping_add(at)).transpose();
        }
        if const { R::BYTES == LINE } {
            return Self::load(shard.wrapping_add(at)).swap_halves();
        }
        let low = shard.wrapping_add(at - at % LINE / 2);
        let (low, high) = (R::load(low), R::load(low.wrapping_add(LINE / 2)));
        Self { low, high }
    }

    /// Undoes [`read`](Self::read).
    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn write(self, shard: *mut u8, at: usize, in_halves: bool) {
        if !in_halves {
            return self.transpose().store(shard.wrapping_add(at));
        }
        if const { R::BYTES == LINE } {
            return self.swap_halves().store(shard.wrapping_add(at));
        }
        let low = shard.wrapping_add(at - at % LINE / 2);
        self.low.store(low);
        self.high.store(low.wrapping_add(LINE / 2));
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn transpose(self) -> Self {
        let (low, high) = self.low.transpose(self.high);
        Self { low, high }
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn swap_halves(self) -> Self {
        let (low, high) = self.low.swap_halves(self.high);
        Self { low, high }
    }
}

/// The words in the largest table of a constant.
const MOST_WORDS: usize = 32;

/// The four byte tables of a constant: low to low, high to low, low to high, high to high.
pub(super) struct Constant<M>(Aligned<[u64; MOST_WORDS]>, PhantomData<M>);

impl<M: Multiplier> Constant<M> {
    const WORDS: usize = 4 * M::TABLE / size_of::<u64>();

    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn new(job: &Job, route: Route, constant: Element) -> Self {
        let mut table = [0; MOST_WORDS];
        for nibble in 0..4 {
            let value = usize::from(constant >> (4 * nibble) & 15);
            let part = (job.tables)
                .wrapping_add((route as usize * TABLES + 16 * nibble + value) * Self::WORDS);
            for word in 0..Self::WORDS {
                table[word] ^= *part.wrapping_add(word);
            }
        }
        Self(Aligned(table), PhantomData)
    }

    /// Sixteen registers cannot hold nibble tables beside the symbols. Left alone, the compiler
    /// widens and spills each, which takes as long as a short loop. This makes it load them instead.
    #[cfg_attr(optimized, inline(always))]
    pub fn keep_in_memory(&mut self) {
        if const { M::TABLE > 8 && M::Register::BYTES < LINE } {
            core::hint::black_box(self);
        }
    }

    /// Converts between a shard's basis and a slot's with one table, if [`Job::shears`] holds.
    #[cfg_attr(optimized, inline(always))]
    unsafe fn shear(&self, Symbols { low, high }: Symbols<M::Register>) -> Symbols<M::Register> {
        let low = low.xor(self.part(M::operand(high), 1));
        Symbols { low, high }
    }

    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn convert(
        &self,
        symbols: Symbols<M::Register>,
        is_shear: bool,
    ) -> Symbols<M::Register> {
        // With GFNI this loop is limited by memory, so the shortcut would gain nothing.
        match const { M::TABLE > 8 } && is_shear {
            true => self.shear(symbols),
            false => self.times::<false>(symbols),
        }
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn part(&self, operand: M::Operand, part: usize) -> M::Register {
        let table = self.0.0.as_ptr().cast::<u8>().wrapping_add(part * M::TABLE);
        M::times(operand, M::factor(table))
    }

    #[cfg_attr(optimized, inline(always))]
    pub unsafe fn times<const BYTEWISE: bool>(
        &self,
        symbols: Symbols<M::Register>,
    ) -> Symbols<M::Register> {
        let (low, high) = (M::operand(symbols.low), M::operand(symbols.high));
        let (low, high) = match BYTEWISE {
            true => (self.part(low, 0), self.part(high, 0)),
            false => (
                self.part(low, 0).xor(self.part(high, 1)),
                self.part(low, 2).xor(self.part(high, 3)),
            ),
        };
        Symbols { low, high }
    }
}
