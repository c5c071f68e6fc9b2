//! The header and the name of a zfec share.

use crate::parity::striping::Striping;

const BLOCK: u64 = 4096;
pub const MAX_HEADER_LEN: usize = 4;

/// What the shares of one file have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ShareShape {
    pub k: usize,
    pub n: usize,
    /// The zeros after the file's last byte.
    pub pad: usize,
}

/// How many bits hold a number below `count`.
fn bits(count: usize) -> u32 {
    count.next_power_of_two().ilog2()
}

impl ShareShape {
    /// The shape and the shard that a share begins with.
    pub fn parse(opening: &[u8]) -> Option<(Self, usize)> {
        let bytes = std::array::from_fn(|at| opening.get(at).copied().unwrap_or(0));
        let mut rest = u64::from(u32::from_be_bytes(bytes));
        let mut next = |bits: u32| {
            rest = (rest & 0xffff_ffff) << bits;
            (rest >> 32) as usize
        };
        let n = next(8) + 1;
        let k = next(bits(n)) + 1;
        let (pad, shard) = (next(bits(k)), next(bits(n)));
        let shape = Self { k, n, pad };
        let is_valid = k <= n && pad < k && shard < n && opening.starts_with(&shape.header(shard));
        is_valid.then_some((shape, shard))
    }

    pub fn header(self, shard: usize) -> Vec<u8> {
        let Self { k, n, pad } = self;
        let fields = [
            (n - 1, 8),
            (k - 1, bits(n)),
            (pad, bits(k)),
            (shard, bits(n)),
        ];
        let (word, used) = (fields.iter()).fold((0, 0), |(word, used), &(value, bits)| {
            (word << bits | value as u32, used + bits)
        });
        (word << (32 - used)).to_be_bytes()[..used.div_ceil(8).max(2) as usize].to_vec()
    }

    /// `None` if no file gives shares of this length.
    pub fn striping(self, share_len: u64) -> Option<Striping> {
        let k = self.k as u64;
        let payload = share_len.checked_sub(self.header(0).len() as u64)?;
        let len = payload.checked_mul(k)?.checked_sub(self.pad as u64)?;
        let mut striping = Striping::new(0);
        (len < 1 << 62).then(|| striping.deal(len, k * BLOCK, |row| row.div_ceil(k)))?;
        Some(striping)
    }
}

/// `FILE.SHARD_N.fec`, where the user may have chosen another ending.
pub struct ShareName<'a> {
    pub file: &'a [u8],
    pub shard: usize,
    pub n: usize,
    pub ending: &'a [u8],
}

impl<'a> ShareName<'a> {
    pub fn parse(name: &'a [u8]) -> Option<Self> {
        let number = |rest: &mut &[u8]| {
            let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
            str::from_utf8(rest.split_off(..digits)?).ok()?.parse().ok()
        };
        let mut dots = (0..name.len()).rev().filter(|&at| name[at] == b'.');
        dots.find_map(|dot| {
            let (file, mut rest) = (&name[..dot], &name[dot + 1..]);
            let shard = number(&mut rest)?;
            rest = rest.strip_prefix(b"_")?;
            let (n, ending) = (number(&mut rest)?, rest);
            (shard < n && n <= 256).then_some(Self {
                file,
                shard,
                n,
                ending,
            })
        })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let (shard, n, width) = (self.shard, self.n, self.n.to_string().len());
        let numbers = format!(".{shard:0width$}_{n}");
        [self.file, numbers.as_bytes(), self.ending].concat()
    }
}
