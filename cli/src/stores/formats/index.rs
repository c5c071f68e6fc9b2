//! SeaweedFS's `.ecx` and `.idx`: where a volume's needles are, and which are deleted.

use std::collections::BTreeSet;

use super::take;

pub const MAX_LEN: u64 = 4 << 30;
/// The size in the entry of a deleted needle.
const DELETED: i32 = -1;

/// A needle, and its place in the volume.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct NeedleEntry {
    pub offset: u64,
    pub id: u64,
    /// Negative if the needle was deleted after encoding.
    pub size: i32,
}

pub struct Index {
    entry_len: usize,
    /// In the volume's order. There is at least one.
    pub entries: Vec<NeedleEntry>,
}

impl Index {
    /// The possible lengths of an entry. SeaweedFS's builds for large disks use the longer.
    pub const ENTRY_LENS: [usize; 2] = [16, 17];

    /// `None` unless the `.ecx` has whole entries, whose ids ascend.
    pub fn parse(bytes: &[u8], entry_len: usize) -> Option<Self> {
        let entry = |mut entry: &[u8]| {
            let id = u64::from_be_bytes(take(&mut entry)?);
            let low = u32::from_be_bytes(take(&mut entry)?);
            let high = if entry_len > 16 {
                take(&mut entry)?
            } else {
                [0]
            };
            let offset = (u64::from(high[0]) << 32 | u64::from(low)) * 8;
            let size = i32::from_be_bytes(take(&mut entry)?);
            Some(NeedleEntry { offset, id, size })
        };
        let mut entries: Vec<_> = bytes.chunks(entry_len).map(entry).collect::<Option<_>>()?;
        let ascend = entries.is_sorted_by(|a, b| a.id < b.id);
        entries.retain(|entry| entry.offset > 0);
        entries.sort_unstable();
        (ascend && !entries.is_empty()).then_some(Self { entry_len, entries })
    }

    pub fn last(&self) -> NeedleEntry {
        self.entries[self.entries.len() - 1]
    }

    /// Whether both are copies of one index. Each server marks its own deletions.
    pub fn is_copy_of(&self, other: &Self) -> bool {
        let place = |entry: &NeedleEntry| (entry.offset, entry.id);
        (self.entries.iter().map(place)).eq(other.entries.iter().map(place))
    }

    pub fn deleted(&self) -> impl Iterator<Item = u64> {
        let deleted = self.entries.iter().filter(|entry| entry.size < 0);
        deleted.map(|entry| entry.id)
    }

    /// The `.idx` of the decoded volume: these entries, and then the deletions.
    pub fn to_idx(&self, deleted: &BTreeSet<u64>) -> Vec<u8> {
        let kept = self.entries.iter().filter(|entry| entry.size >= 0);
        let kept = kept.map(|entry| (entry.id, entry.offset / 8, entry.size));
        let mut idx = Vec::new();
        for (id, offset, size) in kept.chain(deleted.iter().map(|&id| (id, 0, DELETED))) {
            idx.extend(id.to_be_bytes());
            idx.extend((offset as u32).to_be_bytes());
            idx.extend((self.entry_len > 16).then_some((offset >> 32) as u8));
            idx.extend(size.to_be_bytes());
        }
        idx
    }
}
