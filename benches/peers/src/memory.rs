//! The buffers that every codec works on.

use std::marker::PhantomData;
use std::slice;

const PAGE: usize = 4096;

/// A cold cell walks through this much memory before it comes back to a byte.
const COLD_BYTES: usize = 1200 << 20;

#[derive(Clone, Copy, PartialEq)]
pub struct Size {
    pub name: &'static str,
    pub len: usize,
    pub cold: bool,
}

impl Size {
    pub const TINY: Size = Size::cached("512 B", 512);
    pub const SHORT: Size = Size::cached("1 KiB", 1 << 10);
    pub const SMALL: Size = Size::cached("4 KiB", 4 << 10);
    pub const MIDDLE: Size = Size::cached("16 KiB", 16 << 10);
    pub const MEDIUM: Size = Size::cached("64 KiB", 64 << 10);
    pub const COLD: Size = Size {
        name: "1 MiB cold",
        len: 1 << 20,
        cold: true,
    };
    pub const ALL: [Size; 3] = [Size::SMALL, Size::MEDIUM, Size::COLD];

    pub const fn cached(name: &'static str, len: usize) -> Size {
        Size {
            name,
            len,
            cold: false,
        }
    }
}

/// Noise, from which stripes are cut.
pub struct Arena(Vec<u64>);

impl Arena {
    pub fn new() -> Arena {
        let mut state = 1u64;
        let noise = |_| {
            state = state
                .wrapping_mul(6364136223846793005)
                .wrapping_add(1442695040888963407);
            state ^ state >> 32
        };
        Arena((0..(COLD_BYTES + PAGE) / 8).map(noise).collect())
    }

    /// One stripe, or for a cold size as many as fit. Shards follow each
    /// other from a page boundary on, and each starts on a line.
    pub fn stripes(&mut self, inputs: usize, outputs: usize, size: Size) -> Vec<Stripe<'_>> {
        let (shards, len) = (inputs + outputs, size.len);
        let spacing = len.next_multiple_of(64);
        assert!(shards * spacing <= COLD_BYTES);
        let count = if size.cold {
            COLD_BYTES / (shards * spacing)
        } else {
            1
        };
        let base = self.0.as_mut_ptr().cast::<u8>();
        let base = base.wrapping_add(base.align_offset(PAGE));
        let stripe = |stripe: usize| {
            let pointer = |shard| base.wrapping_add((stripe * shards + shard) * spacing);
            let pointers: Vec<*mut u8> = (0..shards).map(pointer).collect();
            let shard = |&start| Shard {
                start,
                len,
                arena: PhantomData,
            };
            Stripe {
                shards: pointers.iter().map(shard).collect(),
                pointers,
                inputs,
                len,
            }
        };
        (0..count).map(stripe).collect()
    }
}

/// A buffer that Rust and C take turns to use.
pub struct Shard<'a> {
    start: *mut u8,
    len: usize,
    arena: PhantomData<&'a mut [u8]>,
}

impl AsRef<[u8]> for Shard<'_> {
    fn as_ref(&self) -> &[u8] {
        // SAFETY: shards are disjoint parts of the borrowed arena.
        unsafe { slice::from_raw_parts(self.start, self.len) }
    }
}

impl AsMut<[u8]> for Shard<'_> {
    fn as_mut(&mut self) -> &mut [u8] {
        // SAFETY: as above.
        unsafe { slice::from_raw_parts_mut(self.start, self.len) }
    }
}

/// Inputs followed by outputs.
pub struct Stripe<'a> {
    shards: Vec<Shard<'a>>,
    pointers: Vec<*mut u8>,
    inputs: usize,
    len: usize,
}

impl<'a> Stripe<'a> {
    pub fn split(&mut self) -> (&[Shard<'a>], &mut [Shard<'a>]) {
        let (inputs, outputs) = self.shards.split_at_mut(self.inputs);
        (inputs, outputs)
    }

    /// The address of every shard, and their length.
    pub fn raw(&mut self) -> (&[*mut u8], usize) {
        (&self.pointers, self.len)
    }
}
