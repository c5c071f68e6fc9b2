//! The header of a liberasurecode fragment, and its two forms of CRC-32.

use std::ops::RangeInclusive;

use super::MetadataFault;
use crate::parity::object_check::is_zero;

pub const HEADER_LEN: usize = 80;
const MAGIC: u32 = 0x0b0c_5ecc;
/// Headers have had a checksum since liberasurecode 1.2.0.
const FIRST_WITH_CHECKSUM: u32 = 0x01_02_00;
const CHECKSUM_CRC32: u8 = 2;
const MAX_FRAGMENTS: u32 = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct EcBackend {
    /// lrcodec's name for its matrix.
    pub matrix: &'static str,
    /// Payloads are a multiple of this many bytes.
    word: u64,
}

impl EcBackend {
    pub const CAUCHY: Self = Self::new("isal-cauchy", 1);
    pub const INVERSE: Self = Self::new("isal-vandermonde-inverse", 1);
    pub const LRC: Self = Self::new("isal-lrc", 1);

    const fn new(matrix: &'static str, word: u64) -> Self {
        Self { matrix, word }
    }

    fn numbered(number: u8) -> Option<Self> {
        Some(match number {
            4 => Self::new("isal-vandermonde", 1),
            6 => Self::new("liberasurecode-vandermonde", 2),
            7 => Self::CAUCHY,
            9 => Self::INVERSE,
            10 => Self::LRC,
            _ => return None,
        })
    }
}

/// What the fragments of one segment have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Segment {
    pub backend: EcBackend,
    pub len: u64,
    pub payload: u64,
}

impl Segment {
    /// The values of `k` that give this payload. There are several only if it is tiny.
    pub fn ks(&self) -> RangeInclusive<usize> {
        let most = u64::from(MAX_FRAGMENTS) - 1;
        let first = self.len.div_ceil(self.payload.max(1)).clamp(1, most + 1);
        let last = match self.payload.checked_sub(self.backend.word) {
            _ if !self.payload.is_multiple_of(self.backend.word) => 0,
            None => most * u64::from(self.len == 0),
            Some(0) => most * u64::from(self.len > 0),
            Some(shorter) => self.len.saturating_sub(1) / shorter,
        };
        first as usize..=last.min(most) as usize
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Header {
    pub shard: usize,
    pub segment: Segment,
    pub payload_crc: Option<u32>,
    /// That of its own checksum, and so the likelier for its payload's.
    pub form: Crc,
}

impl Header {
    /// `None` if it has no magic number.
    pub fn parse(bytes: &[u8]) -> Option<Result<Self, MetadataFault>> {
        let bytes: &[u8; HEADER_LEN] = bytes.first_chunk()?;
        let word = |at: usize| u32::from_le_bytes(std::array::from_fn(|i| bytes[at + i]));
        let damaged = |cause| Some(Err(MetadataFault::Damaged(cause)));
        let refuse = |cause: &str| Some(Err(MetadataFault::Refused(cause.to_owned())));
        if word(59) == MAGIC.swap_bytes() {
            return refuse("a big-endian machine wrote the fragments, which lrcodec cannot read");
        } else if word(59) != MAGIC {
            return None;
        }
        let has_no_checksum = (1..FIRST_WITH_CHECKSUM).contains(&word(63)) && word(67) == 0;
        let holds = |form: &Crc| has_no_checksum || form.append(0, &bytes[..59]) == word(67);
        let Some(form) = [Crc::Zlib, Crc::Legacy].into_iter().find(holds) else {
            return damaged("its header fails its checksum");
        };
        if !is_zero(&bytes[71..]) {
            return damaged("its header's padding is not zero");
        }
        let Some(backend) = EcBackend::numbered(bytes[54]).filter(|_| word(8) == 0) else {
            let number = bytes[54];
            return refuse(&format!(
                "the fragments are of liberasurecode's backend {number}, and lrcodec reads only \
                 4, 6, 7, 9 and 10, without data of the backend's own"
            ));
        };
        let segment = Segment {
            backend,
            len: u64::from(word(12)) | u64::from(word(16)) << 32,
            payload: word(4).into(),
        };
        if word(0) >= MAX_FRAGMENTS || segment.ks().is_empty() {
            return damaged("no code gives its header's sizes");
        }
        Some(Ok(Self {
            shard: word(0) as usize,
            segment,
            payload_crc: (bytes[20] == CHECKSUM_CRC32).then(|| word(21)),
            form,
        }))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Crc {
    Zlib,
    /// Its shift by a byte copies the sign bit.
    Legacy,
}

impl Crc {
    pub fn other(self) -> Self {
        match self {
            Self::Zlib => Self::Legacy,
            Self::Legacy => Self::Zlib,
        }
    }

    /// The CRC of some bytes whose CRC is `crc`, and then `bytes`.
    pub fn append(self, crc: u32, bytes: &[u8]) -> u32 {
        if self == Self::Zlib {
            let mut hasher = crc32fast::Hasher::new_with_initial(crc);
            hasher.update(bytes);
            return hasher.finalize();
        }
        let sum = |bytes: &[u8], tables: &[[u32; 256]]| {
            let terms = bytes.iter().zip(tables);
            terms.fold(0, |sum, (&byte, table)| sum ^ table[usize::from(byte)])
        };
        let (blocks, rest) = bytes.as_chunks::<STRIDE>();
        let state = blocks.iter().fold(!crc, |state, block| {
            sum(block, &LEGACY[4..]) ^ sum(&state.to_le_bytes(), &LEGACY)
        });
        !rest
            .iter()
            .fold(state, |state, &byte| legacy_step(state ^ u32::from(byte)))
    }
}

const STRIDE: usize = 16;

/// The legacy step is linear too. These are what each byte of the state, and then each of
/// `STRIDE` bytes of input, adds to the state after them.
static LEGACY: [[u32; 256]; 4 + STRIDE] = {
    let mut tables = [[0; 256]; 4 + STRIDE];
    let mut entry = 0;
    while entry < 256 * tables.len() {
        let (table, byte) = (entry / 256, entry % 256);
        let (mut state, mut steps) = match table {
            0..4 => ((byte as u32) << (8 * table), STRIDE),
            _ => (byte as u32, STRIDE + 4 - table),
        };
        while steps > 0 {
            (state, steps) = (legacy_step(state), steps - 1);
        }
        tables[table][byte] = state;
        entry += 1;
    }
    tables
};

const fn legacy_step(state: u32) -> u32 {
    let (mut low, mut bit) = (state & 0xff, 0);
    while bit < 8 {
        (low, bit) = ((low >> 1) ^ ((low & 1) * 0xedb8_8320), bit + 1);
    }
    low ^ (state as i32 >> 8) as u32
}
