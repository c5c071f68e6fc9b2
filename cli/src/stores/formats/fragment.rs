//! The header of a liberasurecode fragment.

use std::ops::RangeInclusive;

use lrcodec::bindings::is_zero;

use super::MetadataFault;
use super::crc::Crc;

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
    /// The form of CRC that the header's own checksum has. The payload's probably has the same.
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
            return refuse("a big-endian machine wrote the fragments, which is unsupported");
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
                "the fragments are of liberasurecode's backend {number}, which is unsupported: lrcodec reads only \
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
