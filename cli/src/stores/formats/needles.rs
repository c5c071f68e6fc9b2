//! Walks a SeaweedFS volume: a superblock, and then needles, each with the CRC-32C of its data.

use std::ops::RangeInclusive;

use lrcodec::bindings::is_zero;

use super::index::{Index, NeedleEntry};
use crate::parity::object_check::ObjectCheck;

const ALIGNMENT: u64 = 8;
const HEADER_LEN: u64 = 16;

#[derive(Clone)]
pub struct Needles {
    lens: RangeInclusive<u64>,
    /// The last needle of each index. The volume must have one of them, which then empties this.
    last_needles: Vec<NeedleEntry>,
    /// The volume should have all the needles of one of these, if there are any.
    indexes: Vec<Index>,
    has_timestamps: bool,
    /// How many bytes were given, and where the current needle starts.
    at: u64,
    start: u64,
    field: NeedleField,
    /// What is still to come of the field, and the last bytes of what came.
    left: u64,
    value: u128,
    size: u64,
    crc: u32,
}

#[derive(Clone, Copy, PartialEq)]
enum NeedleField {
    Superblock,
    Header,
    DataLen,
    Data,
    /// The name and so on, which no checksum covers. The CRC is its last four bytes.
    Rest,
    /// The timestamp and padding.
    Gap,
    /// Everything after the last needle.
    Zeros,
}

impl Needles {
    /// For a volume of one of these lengths, and then zeros.
    pub fn new(lens: RangeInclusive<u64>, indexes: Vec<Index>) -> Self {
        Self {
            lens,
            last_needles: indexes.iter().map(|index| index.last).collect(),
            indexes,
            has_timestamps: false,
            at: 0,
            start: 0,
            field: NeedleField::Superblock,
            left: 8,
            value: 0,
            size: 0,
            crc: 0,
        }
    }

    /// Judges the field that has ended. Returns the next, and its length.
    fn advance(&mut self) -> Result<(NeedleField, u64), String> {
        let (word, start) = (self.value as u32, self.start);
        let fault = |what: &str| Err(format!("the volume's needle at byte {start} {what}"));
        Ok(match self.field {
            NeedleField::Superblock => {
                let version = (self.value >> 56) as u8;
                if !matches!(version, 2 | 3) {
                    return Err(format!(
                        "the volume is of version {version}, and lrcodec reads 2 and 3"
                    ));
                }
                self.has_timestamps = version == 3;
                (
                    NeedleField::Gap,
                    u64::from(word as u16).next_multiple_of(ALIGNMENT),
                )
            }
            NeedleField::Header if self.value == 0 => (NeedleField::Zeros, u64::MAX),
            NeedleField::Header => {
                let id = (self.value >> 32) as u64;
                let needle = NeedleEntry { offset: start, id };
                if self.last_needles.contains(&needle) {
                    self.last_needles.clear();
                }
                self.indexes
                    .iter_mut()
                    .for_each(|index| index.mark_found(needle));
                (self.size, self.crc) = (word.into(), 0);
                match word as i32 {
                    // A deletion has no data, and its CRC is arbitrary.
                    0 => (NeedleField::Gap, 4 + self.gap()),
                    5.. => (NeedleField::DataLen, 4),
                    _ => return fault("has an impossible size"),
                }
            }
            NeedleField::DataLen if u64::from(word) + 5 > self.size => {
                return fault("is shorter than its data");
            }
            NeedleField::DataLen => (NeedleField::Data, word.into()),
            NeedleField::Data => (
                NeedleField::Rest,
                start + HEADER_LEN + self.size + 4 - self.at,
            ),
            NeedleField::Rest => {
                let before_3_09 = self.crc.rotate_right(15).wrapping_add(0xa282_ead8);
                if word != self.crc && word != before_3_09 {
                    return fault("fails its CRC");
                }
                (NeedleField::Gap, self.gap())
            }
            NeedleField::Gap | NeedleField::Zeros => {
                self.start = self.at;
                (NeedleField::Header, HEADER_LEN)
            }
        })
    }

    /// What follows the current needle's CRC.
    fn gap(&self) -> u64 {
        8 * u64::from(self.has_timestamps) + ALIGNMENT - (self.size + 4) % ALIGNMENT
    }
}

impl ObjectCheck for Needles {
    fn update(&mut self, mut bytes: &[u8]) -> Result<(), String> {
        while !bytes.is_empty() {
            let some;
            (some, bytes) = bytes.split_at(self.left.min(bytes.len() as u64) as usize);
            match self.field {
                NeedleField::Data => self.crc = crc32c::crc32c_append(self.crc, some),
                NeedleField::Gap => {}
                NeedleField::Zeros if is_zero(some) => {}
                NeedleField::Zeros => {
                    let end = self.start;
                    return Err(format!(
                        "the volume goes on after a blank needle at byte {end}"
                    ));
                }
                _ => {
                    for &byte in &some[some.len().saturating_sub(16)..] {
                        self.value = self.value << 8 | u128::from(byte);
                    }
                }
            }
            self.at += some.len() as u64;
            self.left -= some.len() as u64;
            while self.left == 0 {
                (self.field, self.left) = self.advance()?;
                self.value = 0;
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<u64, String> {
        let end = self.start;
        if !matches!(self.field, NeedleField::Header | NeedleField::Zeros) || self.value != 0 {
            Err(format!("the volume ends within its needle at byte {end}"))
        } else if !self.lens.contains(&end) {
            Err(format!("the volume's needles end too early, at byte {end}"))
        } else if let Some(NeedleEntry { offset, .. }) = self.last_needles.first() {
            Err(format!(
                "the volume lacks the needle that its .ecx file has at byte {offset}"
            ))
        } else {
            Ok(end)
        }
    }

    fn objection(&self) -> Option<String> {
        let not_found = self.indexes.iter().map(|index| index.not_found).min()?;
        (not_found > 0).then(|| {
            format!(
                "the volume lacks {not_found} of the needles in its .ecx file, and no spare parity \
                 shows whether a shard or that file is wrong"
            )
        })
    }
}
