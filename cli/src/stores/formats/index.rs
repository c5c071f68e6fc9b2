//! SeaweedFS's `.ecx`: where the volume's needles are, in the order of their ids.
//!
//! It may be larger than memory, so only the first id of each page is kept.

use std::sync::Arc;

const MIN_PAGE_ENTRIES: u64 = 256;
const MAX_PAGES: u64 = 1 << 16;
/// So a page has at most about 1 MiB.
const MAX_LEN: u64 = 1 << 36;

/// Gives up to so many bytes of the file from an offset.
pub type FetchAt = Arc<dyn Fn(u64, usize) -> Option<Vec<u8>> + Send + Sync>;

/// A needle, and its place in the volume.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct NeedleEntry {
    pub offset: u64,
    pub id: u64,
}

/// An index that counts which of its needles have been found in the volume.
#[derive(Clone)]
pub struct Index {
    read: FetchAt,
    entry_len: usize,
    page_len: usize,
    first_ids: Arc<[u64]>,
    /// The one that was read last, and its number.
    page: Option<(usize, Vec<NeedleEntry>)>,
    /// The entry that lies furthest into the volume.
    pub last: NeedleEntry,
    /// A hash of the entries. It ignores deletions, so the copies on all servers have the same.
    pub digest: u32,
    pub not_found: u64,
}

impl Index {
    /// The possible lengths of an entry. SeaweedFS's builds for large disks use the longer.
    pub const ENTRY_LENS: [usize; 2] = [16, 17];

    /// `None` unless the file has whole entries, whose ids ascend.
    pub fn scan(read: FetchAt, len: u64, entry_len: usize) -> Option<Self> {
        (len <= MAX_LEN && len.is_multiple_of(entry_len as u64)).then_some(())?;
        let page_entries = (len / entry_len as u64).div_ceil(MAX_PAGES);
        let page_len = page_entries.max(MIN_PAGE_ENTRIES) as usize * entry_len;
        let (mut first_ids, mut previous_id) = (Vec::new(), None);
        let (mut last, mut digest, mut not_found) = (None, 0, 0);
        for start in (0..len).step_by(page_len) {
            let page = entries(&read(start, page_len)?, entry_len);
            first_ids.push(page.first()?.id);
            for entry in page {
                (previous_id.replace(entry.id) < Some(entry.id)).then_some(())?;
                if entry.offset > 0 {
                    let fields = [entry.id, entry.offset].map(u64::to_le_bytes);
                    digest = crc32c::crc32c_append(digest, fields.as_flattened());
                    last = last.max(Some(entry));
                    not_found += 1;
                }
            }
        }
        Some(Self {
            read,
            entry_len,
            page_len,
            first_ids: first_ids.into(),
            page: None,
            last: last?,
            digest,
            not_found,
        })
    }

    /// Counts a needle if it is listed. One that was overwritten or deleted before encoding is not.
    pub fn mark_found(&mut self, needle: NeedleEntry) {
        let pages_before = self.first_ids.partition_point(|&id| id <= needle.id);
        let Some(number) = pages_before.checked_sub(1) else {
            return;
        };
        self.page.take_if(|page| page.0 != number);
        let (_, page) = self.page.get_or_insert_with(|| {
            let bytes = (self.read)(number as u64 * self.page_len as u64, self.page_len);
            (number, entries(&bytes.unwrap_or_default(), self.entry_len))
        });
        let found = page.binary_search_by_key(&needle.id, |entry| entry.id);
        let is_listed = found.is_ok_and(|index| page[index] == needle);
        self.not_found = self.not_found.saturating_sub(is_listed.into());
    }
}

fn entries(page: &[u8], entry_len: usize) -> Vec<NeedleEntry> {
    let entry = |mut entry: &[u8]| {
        let id = u64::from_be_bytes(super::take(&mut entry)?);
        let low = u32::from_be_bytes(super::take(&mut entry)?);
        let high = if entry.len() > 4 { entry[0] } else { 0 };
        let offset = (u64::from(high) << 32 | u64::from(low)) * 8;
        Some(NeedleEntry { offset, id })
    };
    page.chunks_exact(entry_len).filter_map(entry).collect()
}
