//! The few vector operations that the loops are written in.
//!
//! The loops use `wrapping_add` and [`Unaligned`] because `add` and
//! `read_unaligned` carry debug checks, which unrolling makes slow to build.
//!
//! # Safety
//!
//! Every method here has the same duties. The CPU must have the instructions of
//! the implementing type, and a pointer must be valid for the register or the
//! table that it stands for. None needs alignment, except that of `stream`.

#[repr(C, packed)]
struct Unaligned<T>(T);

/// Some bytes of a shard, held in one or more registers.
pub(super) trait Register: Copy {
    const BYTES: usize = size_of::<Self>();

    unsafe fn zero() -> Self;
    unsafe fn xor(self, other: Self) -> Self;

    #[inline(always)]
    unsafe fn load(from: *const u8) -> Self {
        (*from.cast::<Unaligned<Self>>()).0
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut u8) {
        *to.cast() = Unaligned(self);
    }

    /// Swaps the odd bytes of `self` with the even bytes of `other`. This parts
    /// 16-bit symbols into low and high bytes, and joins them again.
    unsafe fn transpose(self, other: Self) -> (Self, Self);

    /// Swaps the second half of `self` with the first half of `other`.
    #[inline(always)]
    unsafe fn swap_halves(self, other: Self) -> (Self, Self) {
        let (mut both, half) = ([self, other], Self::BYTES / 2);
        let bytes = both.as_mut_ptr().cast::<u8>();
        let from = [other, self];
        let from = from.as_ptr().cast::<u8>();
        bytes
            .wrapping_add(half)
            .copy_from_nonoverlapping(from, half);
        bytes
            .wrapping_add(2 * half)
            .copy_from_nonoverlapping(from.wrapping_add(3 * half), half);
        (both[0], both[1])
    }

    /// The same value, computed by this point. Left alone, the compiler reorders
    /// long chains of XORs until they no longer fit in sixteen registers.
    #[inline(always)]
    unsafe fn pin(self) -> Self {
        self
    }

    /// Stores past the caches. `to` must be aligned to the smaller of `BYTES`
    /// and a cache line, and [`super::cache::Fence`] must follow.
    #[inline(always)]
    unsafe fn stream(self, to: *mut u8) {
        self.store(to)
    }
}

/// A way to multiply the symbols of a register by a constant.
pub(super) trait Multiplier {
    type Register: Register;
    /// A register made ready for any number of multiplications.
    type Operand: Copy;
    /// A constant, loaded from its table.
    type Factor: Copy;

    /// The size of one constant's table.
    const TABLE: usize;
    /// How many bytes ahead its loops prefetch. Faster loops must look further.
    const AHEAD: usize = 256;

    /// `value` is in the order of [`reorder`](Self::reorder), and so are its products.
    unsafe fn operand(value: Self::Register) -> Self::Operand;
    unsafe fn factor(table: *const u8) -> Self::Factor;
    unsafe fn times(operand: Self::Operand, factor: Self::Factor) -> Self::Register;

    /// Turns a shard's order of bytes into the one that products need, or back.
    #[inline(always)]
    unsafe fn reorder(value: Self::Register) -> Self::Register {
        value
    }
}

/// Adds multiples of a shard's `value` to the first `COUNT` sums.
///
/// # Safety
///
/// The CPU must run `M`, and `tables` must hold `COUNT` of its tables.
#[cfg_attr(optimized, inline(always))]
pub(super) unsafe fn add_products<M: Multiplier, const ROWS: usize, const COUNT: usize>(
    sums: &mut [M::Register; ROWS],
    value: M::Register,
    tables: *const u8,
) {
    let operand = M::operand(M::reorder(value));
    for row in 0..COUNT {
        let factor = M::factor(tables.wrapping_add(row * M::TABLE));
        sums[row] = sums[row].xor(M::times(operand, factor)).pin();
    }
}

/// Repeats a block for each value of a constant below a bound of at most 16. The
/// optimiser would leave a loop with so long a body rolled, and its arrays in memory.
macro_rules! unrolled {
    ($index:ident in $bound:expr => $body:block) => {
        unrolled!($index in $bound => $body; 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    ($index:ident in $bound:expr => $body:block; $($value:literal)*) => {$({
        const $index: usize = $value;
        if const { $index < $bound } $body
    })*};
}
pub(super) use unrolled;

/// Two of a kind, side by side: how a loop is unrolled.
#[derive(Clone, Copy)]
pub(super) struct Twice<T>(T, T);

impl<R: Register> Register for Twice<R> {
    #[cfg_attr(optimized, inline(always))]
    unsafe fn zero() -> Self {
        Twice(R::zero(), R::zero())
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn load(from: *const u8) -> Self {
        Twice(R::load(from), R::load(from.wrapping_add(R::BYTES)))
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn store(self, to: *mut u8) {
        self.0.store(to);
        self.1.store(to.wrapping_add(R::BYTES));
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn stream(self, to: *mut u8) {
        self.0.stream(to);
        self.1.stream(to.wrapping_add(R::BYTES));
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn xor(self, other: Self) -> Self {
        Twice(self.0.xor(other.0), self.1.xor(other.1))
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn pin(self) -> Self {
        Twice(self.0.pin(), self.1.pin())
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn transpose(self, other: Self) -> (Self, Self) {
        let first = self.0.transpose(other.0);
        let second = self.1.transpose(other.1);
        (Twice(first.0, second.0), Twice(first.1, second.1))
    }
}

impl<M: Multiplier> Multiplier for Twice<M> {
    type Register = Twice<M::Register>;
    type Operand = Twice<M::Operand>;
    type Factor = M::Factor;

    const TABLE: usize = M::TABLE;
    const AHEAD: usize = M::AHEAD;

    #[cfg_attr(optimized, inline(always))]
    unsafe fn operand(value: Self::Register) -> Self::Operand {
        Twice(M::operand(value.0), M::operand(value.1))
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn factor(table: *const u8) -> M::Factor {
        M::factor(table)
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn times(operand: Self::Operand, factor: M::Factor) -> Self::Register {
        Twice(M::times(operand.0, factor), M::times(operand.1, factor))
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn reorder(value: Self::Register) -> Self::Register {
        Twice(M::reorder(value.0), M::reorder(value.1))
    }
}

/// GF(2^16) on little-endian pairs. Each byte of a product is a linear function
/// of the symbol's two bytes, so a constant is four of `M`'s byte tables: low to
/// low, high to low, low to high and high to high.
pub(super) struct Pairs<M>(M);

impl<M: Multiplier> Multiplier for Pairs<M> {
    type Register = Twice<M::Register>;
    type Operand = Twice<M::Operand>;
    type Factor = *const u8;

    const TABLE: usize = 4 * M::TABLE;
    const AHEAD: usize = M::AHEAD;

    #[cfg_attr(optimized, inline(always))]
    unsafe fn operand(value: Self::Register) -> Self::Operand {
        Twice(M::operand(value.0), M::operand(value.1))
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn factor(table: *const u8) -> *const u8 {
        table
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn times(operand: Self::Operand, table: *const u8) -> Self::Register {
        let Twice(low, high) = operand;
        Twice(
            M::times(low, M::factor(table))
                .xor(M::times(high, M::factor(table.wrapping_add(M::TABLE)))),
            M::times(low, M::factor(table.wrapping_add(2 * M::TABLE)))
                .xor(M::times(high, M::factor(table.wrapping_add(3 * M::TABLE)))),
        )
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn reorder(value: Self::Register) -> Self::Register {
        let (first, second) = value.0.transpose(value.1);
        Twice(first, second)
    }
}

/// A register that can look up all its bytes in a table of sixteen.
pub(super) trait Shuffle: Register {
    /// Loads sixteen bytes into every 128-bit lane.
    #[inline(always)]
    unsafe fn table(from: *const u8) -> Self {
        Self::load(from)
    }

    /// The low and the high four bits of each byte.
    unsafe fn nibbles(self) -> (Self, Self);
    unsafe fn look_up(self, nibbles: Self) -> Self;
}

/// Multiplies by looking up each half of a byte.
pub(super) struct Nibbles<R>(R);

impl<R: Shuffle> Multiplier for Nibbles<R> {
    type Register = R;
    type Operand = (R, R);
    type Factor = (R, R);

    const TABLE: usize = 32;

    #[cfg_attr(optimized, inline(always))]
    unsafe fn operand(value: R) -> (R, R) {
        value.nibbles()
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn factor(table: *const u8) -> (R, R) {
        (R::table(table), R::table(table.wrapping_add(16)))
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn times(operand: (R, R), factor: (R, R)) -> R {
        factor.0.look_up(operand.0).xor(factor.1.look_up(operand.1))
    }
}

/// A register with GFNI's `gf2p8affineqb`.
pub(super) trait Affine: Register {
    /// Puts an 8 × 8 bit matrix into every 64-bit lane.
    unsafe fn matrix(bits: u64) -> Self;
    unsafe fn transform(self, matrix: Self) -> Self;
}

/// Multiplies by a bit matrix. GFNI's own multiplication has another modulus.
pub(super) struct Matrices<R>(R);

impl<R: Affine> Multiplier for Matrices<R> {
    type Register = R;
    type Operand = R;
    type Factor = R;

    const TABLE: usize = 8;
    const AHEAD: usize = 1024;

    #[cfg_attr(optimized, inline(always))]
    unsafe fn operand(value: R) -> R {
        value
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn factor(table: *const u8) -> R {
        R::matrix(u64::from_le((*table.cast::<Unaligned<u64>>()).0))
    }

    #[cfg_attr(optimized, inline(always))]
    unsafe fn times(operand: R, factor: R) -> R {
        operand.transform(factor)
    }
}
