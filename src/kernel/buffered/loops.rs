//! The loop of each instruction, written once over a multiplier.
//!
//! # Safety
//!
//! Every function here needs a CPU that runs its multiplier, and addresses that come from a
//! valid [`Job`].

use core::marker::PhantomData;
use core::slice;

use super::edges::{pack, unpack};
use super::products::TABLES;
use super::{Effect, Instruction, Layers, Route};
use crate::field::{ByteLayout, Element};
use crate::kernel::cache::{Aligned, LINE, Reach, prefetch};
use crate::kernel::vector::{Multiplier, Register, Twice};

/// The length of a slot is a multiple of this: two of the widest registers.
pub(super) const STRIDE: usize = 2 * LINE;

/// While one source is loaded, the one that is this many further on is prefetched.
const SOURCES_AHEAD: usize = 4;

/// The same range of every shard.
#[derive(Clone, Copy)]
pub(super) struct Tile {
    pub start: usize,
    pub len: usize,
    /// How many of its bytes the loops can take as they lie, a multiple of [`STRIDE`].
    pub direct: usize,
    /// At least `len`, and a multiple of [`STRIDE`].
    pub slot_len: usize,
}

/// One program on one tile. It is *valid* if the program was linked, `tables` are its
/// machine's, each buffer is good to the tile's end, and `slots` and both of `spare` are
/// initialised memory of the job's own, with room for all the slots and for one each.
pub(in crate::kernel) struct Job<'a> {
    pub(super) instructions: &'a [Instruction],
    pub(super) sources: &'a [u32],
    pub(super) tables: *const u64,
    pub(super) inputs: &'a [*mut u8],
    pub(super) outputs: &'a [*mut u8],
    pub(super) slots: *mut u8,
    pub(super) spare: [*mut u8; 2],
    pub(super) tile: Tile,
    pub(super) layout: ByteLayout,
    pub(super) effect: Effect,
    /// Whether the bases of shards and slots differ only by a term of the high byte in the low one.
    pub(super) shears: bool,
}

impl Job<'_> {
    #[inline(always)]
    fn slot(&self, slot: u32) -> *mut u8 {
        (self.slots).wrapping_add((slot as usize).wrapping_mul(self.tile.slot_len))
    }

    /// The tile of the source at this place in the list, or of the last one.
    #[inline(always)]
    fn source(&self, place: usize) -> *const u8 {
        let input = self.sources[place.min(self.sources.len() - 1)];
        self.inputs[input as usize].wrapping_add(self.tile.start)
    }
}

/// Runs a job, and returns false as soon as a test fails.
#[cfg_attr(optimized, inline(always))]
pub(in crate::kernel) unsafe fn play<M: Multiplier>(job: &Job) -> bool {
    let (len, mut source) = (job.tile.slot_len, 0);
    for instruction in job.instructions {
        match *instruction {
            Instruction::Load {
                to,
                count,
                factor,
                adds,
            } => {
                load::<M>(job, source, count as usize, factor, job.slot(to), adds);
                source += count as usize;
            }
            Instruction::Store {
                from,
                output,
                factor,
            } => {
                if !store::<M>(job, job.slot(from), factor, output as usize) {
                    return false;
                }
            }
            Instruction::Multiply {
                to,
                from,
                factor,
                adds,
            } => {
                let factor = Constant::<M>::new(job, Route::SlotToSlot, factor);
                let (to, from, mut at) = (job.slot(to), job.slot(from), 0);
                while at < len {
                    let product = factor.times::<false>(Symbols::load(from.wrapping_add(at)));
                    product.put(to.wrapping_add(at), adds);
                    at += size_of::<Symbols<M::Register>>();
                }
            }
            Instruction::Copy {
                to,
                from,
                count,
                adds,
            } => match adds {
                true => add::<M::Register>(
                    job.slot(to),
                    job.slot(to),
                    job.slot(from),
                    count as usize * len,
                ),
                false => job
                    .slot(to)
                    .copy_from_nonoverlapping(job.slot(from), count as usize * len),
            },
            Instruction::Zero { to, count } => job.slot(to).write_bytes(0, count as usize * len),
            Instruction::Butterflies {
                first,
                bits,
                is_inverse,
                layers,
                ref twiddles,
            } => {
                let (first, run) = (job.slot(first), len << bits);
                match is_inverse {
                    true => butterflies::<M, true>(job, first, run, layers, twiddles),
                    false => butterflies::<M, false>(job, first, run, layers, twiddles),
                }
            }
            Instruction::Derivative { first, bits } => match len % (2 * STRIDE) {
                0 => derivative::<Twice<M::Register>>(job.slot(first), len, bits),
                _ => derivative::<M::Register>(job.slot(first), len, bits),
            },
        }
    }
    true
}

/// As many symbols as a register has bytes.
#[derive(Clone, Copy)]
struct Symbols<R> {
    low: R,
    high: R,
}

impl<R: Register> Symbols<R> {
    #[cfg_attr(optimized, inline(always))]
    unsafe fn load(from: *const u8) -> Self {
        let (low, high) = (R::load(from), R::load(from.wrapping_add(R::BYTES)));
        Self { low, high }
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn store(self, to: *mut u8) {
        self.low.store(to);
        self.high.store(to.wrapping_add(R::BYTES));
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn put(self, to: *mut u8, adds: bool) {
        match adds {
            true => self.xor(Self::load(to)).store(to),
            false => self.store(to),
        }
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn xor(self, other: Self) -> Self {
        let (low, high) = (self.low.xor(other.low), self.high.xor(other.high));
        Self { low, high }
    }

    /// The symbols of a shard that a slot has at the offset `at`.
    #[cfg_attr(optimized, inline(always))]
    unsafe fn read(shard: *const u8, at: usize, in_halves: bool) -> Self {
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
    unsafe fn write(self, shard: *mut u8, at: usize, in_halves: bool) {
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
struct Constant<M>(Aligned<[u64; MOST_WORDS]>, PhantomData<M>);

impl<M: Multiplier> Constant<M> {
    const WORDS: usize = 4 * M::TABLE / size_of::<u64>();

    #[cfg_attr(optimized, inline(always))]
    unsafe fn new(job: &Job, route: Route, constant: Element) -> Self {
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
    fn keep_in_memory(&mut self) {
        if const { M::TABLE > 8 && M::Register::BYTES < LINE } {
            core::hint::black_box(self);
        }
    }

    /// The product with 1, on the way between a shard and a slot of a machine that [shears](Job::shears).
    #[cfg_attr(optimized, inline(always))]
    unsafe fn shear(&self, Symbols { low, high }: Symbols<M::Register>) -> Symbols<M::Register> {
        let low = low.xor(self.part(M::operand(high), 1));
        Symbols { low, high }
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn convert(
        &self,
        symbols: Symbols<M::Register>,
        is_shear: bool,
    ) -> Symbols<M::Register> {
        // With GFNI, memory sets the pace either way.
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
    unsafe fn times<const BYTEWISE: bool>(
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

/// Writes the sum of two runs of bytes, which are whole registers.
#[cfg_attr(optimized, inline(always))]
unsafe fn add<R: Register>(to: *mut u8, a: *const u8, b: *const u8, len: usize) {
    let mut at = 0;
    while at < len {
        let sum = Symbols::<R>::load(a.wrapping_add(at)).xor(Symbols::load(b.wrapping_add(at)));
        sum.store(to.wrapping_add(at));
        at += size_of::<Symbols<R>>();
    }
}

#[cfg_attr(optimized, inline(always))]
unsafe fn load<M: Multiplier>(
    job: &Job,
    first: usize,
    count: usize,
    factor: Element,
    to: *mut u8,
    adds: bool,
) {
    let Tile {
        len,
        direct,
        slot_len,
        ..
    } = job.tile;
    let [sum, padded] = job.spare;
    let mut from = job.source(first);
    // Sums do not depend on the layout, so the sources are added as they lie.
    for place in first + 1..first + count {
        let (source, ahead) = (job.source(place), job.source(place + SOURCES_AHEAD));
        let mut at = 0;
        while at < len - len % STRIDE {
            prefetch(ahead.wrapping_add(at), Reach::Far);
            prefetch(ahead.wrapping_add(at + LINE), Reach::Far);
            add::<M::Register>(
                sum.wrapping_add(at),
                from.wrapping_add(at),
                source.wrapping_add(at),
                STRIDE,
            );
            at += STRIDE;
        }
        add_bytes(
            sum.wrapping_add(at),
            from.wrapping_add(at),
            source.wrapping_add(at),
            len - at,
        );
        from = sum;
    }

    let is_shear = job.shears && factor == 1;
    let factor = Constant::<M>::new(job, Route::ShardToSlot, factor);
    let in_halves = matches!(job.layout, ByteLayout::Halves | ByteLayout::Bytes);
    let ahead = job.source(first + SOURCES_AHEAD);
    let (mut at, mut end, mut shard) = (0, direct, from);
    loop {
        while at < end {
            prefetch(ahead.wrapping_add(at), Reach::Far);
            if const { M::Register::BYTES == LINE } {
                prefetch(ahead.wrapping_add(at + LINE), Reach::Far);
            }
            let symbols = Symbols::read(shard, at, in_halves);
            factor
                .convert(symbols, is_shear)
                .put(to.wrapping_add(at), adds);
            at += size_of::<Symbols<M::Register>>();
        }
        if end == slot_len {
            return;
        }
        let rest = slice::from_raw_parts(from.wrapping_add(direct), len - direct);
        unpack(
            job.layout,
            rest,
            slice::from_raw_parts_mut(padded.wrapping_add(direct), slot_len - direct),
        );
        (end, shard) = (slot_len, padded);
    }
}

/// Like [`add`], for any length.
#[inline(always)]
unsafe fn add_bytes(to: *mut u8, a: *const u8, b: *const u8, len: usize) {
    #[inline(never)]
    unsafe fn some(to: *mut u8, a: *const u8, b: *const u8, len: usize) {
        if to.cast_const() != a {
            to.copy_from_nonoverlapping(a, len);
        }
        let terms = slice::from_raw_parts(b, len);
        (slice::from_raw_parts_mut(to, len).iter_mut().zip(terms))
            .for_each(|(sum, term)| *sum ^= term);
    }
    if len > 0 {
        some(to, a, b, len);
    }
}

/// Returns false if this is a test, and the product is not zero.
#[cfg_attr(optimized, inline(always))]
unsafe fn store<M: Multiplier>(job: &Job, from: *const u8, factor: Element, output: usize) -> bool {
    let Tile {
        start,
        len,
        slot_len,
        ..
    } = job.tile;
    let [packed, padded] = job.spare;
    let (to, direct) = match job.effect {
        Effect::Overwrite => (job.outputs[output].wrapping_add(start), job.tile.direct),
        Effect::Xor | Effect::Test => (packed, job.tile.direct),
    };
    let is_shear = job.shears && factor == 1;
    let factor = Constant::<M>::new(job, Route::SlotToShard, factor);
    let in_halves = matches!(job.layout, ByteLayout::Halves | ByteLayout::Bytes);
    let (mut at, mut end, mut shard) = (0, direct, to);
    loop {
        while at < end {
            let symbols = Symbols::load(from.wrapping_add(at));
            factor
                .convert(symbols, is_shear)
                .write(shard, at, in_halves);
            at += size_of::<Symbols<M::Register>>();
        }
        if end == slot_len {
            break;
        }
        (end, shard) = (slot_len, padded);
    }
    if direct < len {
        // An output may not be initialised, so it is never lent out as a slice.
        let rest = slice::from_raw_parts_mut(packed.wrapping_add(direct), len - direct);
        pack(
            job.layout,
            slice::from_raw_parts(padded.wrapping_add(direct), slot_len - direct),
            rest,
        );
        to.wrapping_add(direct)
            .copy_from(packed.wrapping_add(direct), len - direct);
    }
    match job.effect {
        Effect::Overwrite => {}
        Effect::Xor => {
            let output = job.outputs[output].wrapping_add(start);
            add_bytes(output, output, packed, len);
        }
        Effect::Test => {
            return slice::from_raw_parts(packed, len)
                .iter()
                .fold(0, |any, byte| any | byte)
                == 0;
        }
    }
    true
}

/// With the twiddle w, a forward butterfly is `a += w·b; b += a`, and an inverse one undoes that.
#[cfg_attr(optimized, inline(always))]
unsafe fn butterfly<M: Multiplier, const INVERSE: bool, const BYTEWISE: bool>(
    a: &mut Symbols<M::Register>,
    b: &mut Symbols<M::Register>,
    twiddle: Option<&Constant<M>>,
) {
    if INVERSE {
        *b = b.xor(*a);
    }
    if let Some(twiddle) = twiddle {
        let sum = a.xor(twiddle.times::<BYTEWISE>(*b));
        (a.low, a.high) = (sum.low.pin(), sum.high.pin());
    }
    if !INVERSE {
        *b = b.xor(*a);
    }
}

#[cfg_attr(optimized, inline(always))]
unsafe fn butterflies<M: Multiplier, const INVERSE: bool>(
    job: &Job,
    first: *mut u8,
    run: usize,
    layers: Layers,
    twiddles: &[Element; 3],
) {
    match layers {
        Layers::One => one_layer::<M, INVERSE, false>(job, first, run, twiddles[0]),
        Layers::OneBytewise => one_layer::<M, INVERSE, true>(job, first, run, twiddles[0]),
        Layers::Two => two_layers::<M, INVERSE, false, false>(job, first, run, twiddles),
        Layers::TwoBytewise => two_layers::<M, INVERSE, true, false>(job, first, run, twiddles),
        Layers::TwoAtOrigin => two_layers::<M, INVERSE, false, true>(job, first, run, twiddles),
    }
}

#[cfg_attr(optimized, inline(always))]
unsafe fn one_layer<M: Multiplier, const INVERSE: bool, const BYTEWISE: bool>(
    job: &Job,
    first: *mut u8,
    run: usize,
    twiddle: Element,
) {
    let twiddle = Constant::<M>::new(job, Route::SlotToSlot, twiddle);
    let mut at = 0;
    while at < run {
        let (lower, upper) = (first.wrapping_add(at), first.wrapping_add(run + at));
        let (mut a, mut b) = (Symbols::load(lower), Symbols::load(upper));
        butterfly::<M, INVERSE, BYTEWISE>(&mut a, &mut b, Some(&twiddle));
        a.store(lower);
        b.store(upper);
        at += size_of::<Symbols<M::Register>>();
    }
}

#[cfg_attr(optimized, inline(always))]
unsafe fn two_layers<
    M: Multiplier,
    const INVERSE: bool,
    const BYTEWISE: bool,
    const ORIGIN: bool,
>(
    job: &Job,
    first: *mut u8,
    run: usize,
    twiddles: &[Element; 3],
) {
    let mut upper = Constant::<M>::new(job, Route::SlotToSlot, twiddles[0]);
    let mut left = Constant::<M>::new(job, Route::SlotToSlot, twiddles[1]);
    let mut right = Constant::<M>::new(job, Route::SlotToSlot, twiddles[2]);
    if !BYTEWISE && !ORIGIN {
        upper.keep_in_memory();
        left.keep_in_memory();
        right.keep_in_memory();
    }
    let (upper, left) = if ORIGIN {
        (None, None)
    } else {
        (Some(&upper), Some(&left))
    };
    let mut at = 0;
    while at < run {
        let place = first.wrapping_add(at);
        let (mut a, mut b) = (Symbols::load(place), Symbols::load(place.wrapping_add(run)));
        let mut c = Symbols::load(place.wrapping_add(2 * run));
        let mut d = Symbols::load(place.wrapping_add(3 * run));
        if INVERSE {
            butterfly::<M, INVERSE, BYTEWISE>(&mut a, &mut b, left);
            butterfly::<M, INVERSE, BYTEWISE>(&mut c, &mut d, Some(&right));
        }
        butterfly::<M, INVERSE, BYTEWISE>(&mut a, &mut c, upper);
        butterfly::<M, INVERSE, BYTEWISE>(&mut b, &mut d, upper);
        if !INVERSE {
            butterfly::<M, INVERSE, BYTEWISE>(&mut a, &mut b, left);
            butterfly::<M, INVERSE, BYTEWISE>(&mut c, &mut d, Some(&right));
        }
        a.store(place);
        b.store(place.wrapping_add(run));
        c.store(place.wrapping_add(2 * run));
        d.store(place.wrapping_add(3 * run));
        at += size_of::<Symbols<M::Register>>();
    }
}

/// Each slot takes only later ones, which are still as they were.
#[cfg_attr(optimized, inline(always))]
unsafe fn derivative<R: Register>(first: *mut u8, len: usize, bits: u8) {
    let all = (1usize << bits) - 1;
    for index in 0..all {
        let (slot, mut at) = (first.wrapping_add(index * len), 0);
        while at < len {
            let (place, mut lacking) = (slot.wrapping_add(at), all & !index);
            let mut sum = Symbols::<R>::load(place);
            while lacking != 0 {
                sum = sum.xor(Symbols::load(
                    place.wrapping_add(len << lacking.trailing_zeros()),
                ));
                lacking &= lacking - 1;
            }
            sum.store(place);
            at += size_of::<Symbols<R>>();
        }
    }
}
