//! Walks a SeaweedFS volume: a superblock, and then needles, each with the CRC-32C of its data.
//!
//! Each needle's size leads to the next. Where that chain breaks, the walk goes on at the next
//! needle that an index lists, as a server would.

use std::ops::RangeInclusive;
use std::sync::Arc;

use lrcodec::bindings::is_zero;

use super::index::{Index, NeedleEntry};
use crate::parity::object_check::{CheckReport, ObjectCheck};

const ALIGNMENT: u64 = 8;
const HEADER_LEN: u64 = 16;
/// More bad needles than this are only counted.
const MAX_NAMED: usize = 1000;
/// No volume has this many zeros at its end by chance.
const PADDING_LEN: u64 = 64;

#[derive(Clone, Default)]
pub struct Needles {
    shortest: u64,
    longest: u64,
    /// The volume should have all the needles of one of these, if there are any.
    indexes: Vec<Listing>,
    version: u8,
    /// How many bytes were given, and where the current needle starts.
    at: u64,
    start: u64,
    field: NeedleField,
    /// What is still to come of the field, and the last bytes of what came.
    left: u64,
    value: u128,
    /// Of the current needle. `listed_size` is the size that an index gives it.
    id: u64,
    size: u64,
    listed_size: Option<i32>,
    crc: u32,
    /// The end of the last byte that belongs to a whole needle, or is not zero.
    end: u64,
    passed: u64,
    faults: Vec<String>,
    fault_count: usize,
    /// Whether any fault concerns a file that a server would still serve.
    harms_files: bool,
}

/// An index, and how far the walk has come in it.
#[derive(Clone)]
struct Listing {
    index: Arc<Index>,
    next: usize,
    not_found: Vec<NeedleEntry>,
}

impl Listing {
    /// The first offset from `least` on.
    fn next_from(&self, least: u64) -> Option<u64> {
        let ahead = self.index.entries[self.next..].iter();
        ahead
            .map(|entry| entry.offset)
            .find(|&offset| offset >= least)
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
enum NeedleField {
    #[default]
    Superblock,
    Header,
    DataLen,
    Data,
    /// The name and so on, which no checksum covers. The CRC is its last four bytes.
    Rest,
    /// The timestamp and padding.
    Gap,
    /// What follows a blank header, as the padding after the last needle does.
    Zeros,
    /// Bytes in which no needle can be found.
    Unknown,
}

impl Needles {
    /// For a volume of one of these lengths, and then zeros.
    pub fn new(lens: RangeInclusive<u64>, indexes: &[Arc<Index>]) -> Self {
        let listing = |index| Listing {
            index: Arc::clone(index),
            next: 0,
            not_found: Vec::new(),
        };
        Self {
            shortest: *lens.start(),
            longest: *lens.end(),
            indexes: indexes.iter().map(listing).collect(),
            left: 8,
            ..Self::default()
        }
    }

    /// Judges the field that has ended. Returns the next, and its length.
    fn advance(&mut self) -> (NeedleField, u64) {
        let word = self.value as u32;
        match self.field {
            NeedleField::Superblock => {
                let version = (self.value >> 56) as u8;
                self.version = version;
                if !matches!(version, 2 | 3) {
                    self.note_fault(&format!("is of the unsupported version {version}"));
                }
                let extra = u64::from(word as u16).next_multiple_of(ALIGNMENT);
                (NeedleField::Gap, extra)
            }
            NeedleField::Header => {
                (self.id, self.size, self.crc) = ((self.value >> 32) as u64, word.into(), 0);
                self.listed_size = self.look_up();
                let differs = |&listed: &i32| listed > 0 && listed != word as i32;
                match word as i32 {
                    _ if self.value == 0 => (NeedleField::Zeros, u64::MAX),
                    _ if self.listed_size.filter(differs).is_some() => {
                        self.lose_track("has another size than the .ecx file gives it")
                    }
                    // A deletion has no data, and its CRC is arbitrary.
                    0 => (NeedleField::Gap, 4 + self.gap()),
                    5.. => (NeedleField::DataLen, 4),
                    _ => self.lose_track("has an impossible size"),
                }
            }
            NeedleField::DataLen if u64::from(word) + 5 > self.size => {
                self.note_fault("is shorter than its data");
                (NeedleField::Gap, self.size + self.gap())
            }
            NeedleField::DataLen => (NeedleField::Data, word.into()),
            NeedleField::Data => {
                let crc_end = self.start + HEADER_LEN + self.size + 4;
                (NeedleField::Rest, crc_end - self.at)
            }
            NeedleField::Rest => {
                let before_3_09 = self.crc.rotate_right(15).wrapping_add(0xa282_ead8);
                match word == self.crc || word == before_3_09 {
                    true => self.passed += self.size,
                    false => self.note_fault("fails its CRC"),
                }
                (NeedleField::Gap, self.gap())
            }
            NeedleField::Gap | NeedleField::Zeros | NeedleField::Unknown => {
                (self.start, self.end, self.listed_size) = (self.at, self.at, None);
                (NeedleField::Header, HEADER_LEN)
            }
        }
    }

    /// What follows the current needle's CRC.
    fn gap(&self) -> u64 {
        let has_timestamp = self.version != 2;
        8 * u64::from(has_timestamp) + ALIGNMENT - (self.size + 4) % ALIGNMENT
    }

    /// Moves the indexes past the current needle, and returns its size if one lists it.
    fn look_up(&mut self) -> Option<i32> {
        let mut size = None;
        for listing in &mut self.indexes {
            let ahead = listing.index.entries[listing.next..].iter();
            for entry in ahead.take_while(|entry| entry.offset <= self.start) {
                match (entry.offset, entry.id) == (self.start, self.id) {
                    true => size = Some(entry.size),
                    false => listing.not_found.push(*entry),
                }
                listing.next += 1;
            }
        }
        size
    }

    /// The offset of the next listed needle, at which the current one must end if it is torn. `None`
    /// if the current one is listed itself, since its size is then trusted.
    fn next_listed(&self) -> Option<u64> {
        let is_open = match self.field {
            NeedleField::Superblock => false,
            NeedleField::Header => !self
                .indexes
                .iter()
                .any(|it| it.next_from(self.start) == Some(self.start)),
            NeedleField::Zeros | NeedleField::Unknown => true,
            _ => self.listed_size.is_none(),
        };
        let listings = self.indexes.iter().filter(|_| is_open);
        listings.filter_map(|it| it.next_from(self.at)).min()
    }

    fn lose_track(&mut self, what: &str) -> (NeedleField, u64) {
        self.note_fault(what);
        (NeedleField::Unknown, u64::MAX)
    }

    fn note_fault(&mut self, what: &str) {
        let (id, start) = (self.id, self.start);
        let is_served = self.listed_size.is_some_and(|size| size >= 0) || self.indexes.is_empty();
        let note = if is_served { "" } else { "; no file needs it" };
        self.harms_files |= is_served || start == 0;
        self.name_fault(match start {
            0 => format!("the volume {what}"),
            _ => format!("the volume's needle {id:x} at byte {start} {what}{note}"),
        });
    }

    fn name_fault(&mut self, fault: String) {
        self.fault_count += 1;
        if self.faults.len() < MAX_NAMED {
            self.faults.push(fault);
        }
    }

    /// Names the needles that the volume lacks, by the index that fits it best.
    fn compare_with_index(&mut self) -> Result<(), String> {
        (self.start, self.id) = (u64::MAX, 0);
        self.look_up();
        let listings = std::mem::take(&mut self.indexes).into_iter();
        let Some(best) = listings.min_by_key(|listing| listing.not_found.len()) else {
            return Ok(());
        };
        let (lacks, listed) = (best.not_found.len(), best.index.entries.len());
        if lacks > (listed / 2).max(1) && best.not_found.last() == Some(&best.index.last()) {
            return Err(format!(
                "the volume lacks {lacks} of the {listed} needles in its .ecx file"
            ));
        }
        for NeedleEntry { offset, id, size } in best.not_found {
            self.harms_files |= size >= 0;
            self.name_fault(format!(
                "the volume lacks the needle {id:x} that its .ecx file has at byte {offset}"
            ));
        }
        Ok(())
    }
}

impl ObjectCheck for Needles {
    fn update(&mut self, mut bytes: &[u8]) -> Option<String> {
        while !bytes.is_empty() {
            let room = self.next_listed().map_or(u64::MAX, |next| next - self.at);
            if room == 0 {
                if !matches!(self.field, NeedleField::Zeros | NeedleField::Unknown) {
                    self.note_fault("is torn");
                }
                (self.field, self.left) = (NeedleField::Unknown, 0);
            }
            let some;
            (some, bytes) = bytes.split_at(self.left.min(room).min(bytes.len() as u64) as usize);
            match self.field {
                NeedleField::Data => self.crc = crc32c::crc32c_append(self.crc, some),
                NeedleField::Gap | NeedleField::Unknown => {}
                NeedleField::Zeros if is_zero(some) => {}
                NeedleField::Zeros => (self.field, self.left) = self.lose_track("is blank"),
                _ => {
                    for &byte in &some[some.len().saturating_sub(16)..] {
                        self.value = self.value << 8 | u128::from(byte);
                    }
                }
            }
            if self.field != NeedleField::Zeros
                && let Some(last) = some.iter().rposition(|&byte| byte != 0)
            {
                self.end = self.at + last as u64 + 1;
            }
            self.at += some.len() as u64;
            self.left -= some.len() as u64;
            while self.left == 0 {
                (self.field, self.left) = self.advance();
                self.value = 0;
            }
        }
        self.faults.first().cloned()
    }

    fn finish(&mut self) -> Result<CheckReport, String> {
        // If needles pass, a strange version is only a bad byte.
        if !matches!(self.version, 2 | 3) && self.passed == 0 {
            return Err(self
                .faults
                .first()
                .cloned()
                .unwrap_or("the volume is empty".into()));
        }
        let is_between = matches!(self.field, NeedleField::Header | NeedleField::Zeros);
        if self.field != NeedleField::Unknown && (!is_between || self.value != 0) {
            // Zeros follow a torn needle. Without them or a stated length, the shards may be cut.
            if self.shortest < self.longest && self.end + PADDING_LEN > self.at {
                let start = self.start;
                return Err(format!("the shards end within the needle at byte {start}"));
            }
            self.note_fault("is torn");
        } else if self.end < self.shortest && self.field != NeedleField::Unknown {
            self.note_fault("is blank, and so is the rest");
        }
        self.compare_with_index()?;
        let unnamed = self.fault_count - self.faults.len();
        let more = (unnamed > 0).then(|| format!("the volume has {unnamed} more bad needles"));
        Ok(CheckReport {
            len: (self.end.next_multiple_of(ALIGNMENT)).clamp(self.shortest, self.longest),
            passed: self.passed,
            is_proof: false,
            faults: self.faults.drain(..).chain(more).collect(),
            are_harmless: !self.harms_files,
        })
    }
}
