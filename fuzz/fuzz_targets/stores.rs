//! Any bytes are given to every parser of another store's files. Each rejects them, or describes
//! an object whose rows cover it exactly. `cli/tests/stores/seeds` makes seeds of the kept sets.

#![no_main]

// The command is a binary, so its parsers are compiled in.
#[allow(dead_code)]
#[path = "../../cli/src/stores/formats/mod.rs"]
mod formats;
#[allow(dead_code)]
#[path = "../../cli/src/parity"]
mod parity {
    pub mod object_check;
    pub mod striping;
}

use std::sync::Arc;

use formats::crc::Crc;
use formats::ecsum::Sums;
use formats::etag::Etag;
use formats::fragment::{HEADER_LEN, Header};
use formats::index::Index;
use formats::needles::Needles;
use formats::pickle::{SwiftMetadata, shows_encryption};
use formats::share::{ShareName, ShareShape};
use formats::sidecars::{self, Vif};
use formats::xl_meta;
use libfuzzer_sys::fuzz_target;
use parity::object_check::ObjectCheck;
use parity::striping::Striping;

fuzz_target!(|bytes: &[u8]| {
    minio(bytes);
    seaweedfs(bytes);
    liberasurecode(bytes);
    zfec(bytes);
});

/// No mutation keeps a checksum, so each parser also gets the bytes with theirs made right.
fn resealed(bytes: &[u8], seal: impl FnOnce(&mut [u8]) -> Option<()>) -> [Vec<u8>; 2] {
    let mut sealed = bytes.to_vec();
    seal(&mut sealed);
    [bytes.to_vec(), sealed]
}

fn minio(bytes: &[u8]) {
    for file in resealed(bytes, |file| {
        let len = u32::from_be_bytes(*file.get(9..)?.first_chunk()?) as usize;
        let sum = twox_hash::XxHash64::oneshot(0, file.get(13..13 + len)?) as u32;
        *file.get_mut(14 + len..)?.first_chunk_mut()? = sum.to_be_bytes();
        Some(())
    }) {
        for version in xl_meta::parse(&file).unwrap_or_default() {
            assert!(
                version
                    .inline
                    .is_none_or(|(start, _)| start <= file.len() as u64)
            );
            let Ok(object) = version.record.object else {
                continue;
            };
            assert!(object.distribution[version.record.index.unwrap()] < object.k + object.m);
            covers(&object.striping(), object.k, object.part_lens.iter().sum());
            ignores_cuts(
                Etag::of_minio(&object.etag, &object.part_lens, object.crc),
                bytes,
            );
        }
    }
}

fn seaweedfs(bytes: &[u8]) {
    if let Ok(Vif {
        len: Some(len),
        config,
    }) = Vif::parse(bytes)
    {
        let k = config.map_or(10, |config| config.k);
        let layouts = sidecars::layouts(len, k, config.map(|config| config.uniform_block));
        for layout in &layouts {
            covers(layout, k, len);
            assert_eq!(layout.part_lens(), layouts[0].part_lens());
        }
    }
    for file in resealed(bytes, |file| {
        let (header, message) = file.split_at_mut_checked(14)?;
        header[6..10].copy_from_slice(&(message.len() as u32).to_be_bytes());
        header[10..].copy_from_slice(&crc32c::crc32c(message).to_be_bytes());
        Some(())
    }) {
        for sums in Sums::parse(&file).iter() {
            assert!(
                sums.shards
                    .values()
                    .all(|(len, crcs)| *len <= crcs.len() as u64 * sums.span)
            );
        }
    }
    // The end of the bytes is an index of their start, which is a volume.
    let tail = &bytes[bytes.len().saturating_sub(48)..];
    for index in [bytes, tail] {
        let forms = Index::ENTRY_LENS.map(|entry_len| Index::parse(index, entry_len));
        let indexes = Vec::from_iter(forms.into_iter().flatten().map(Arc::new));
        for parsed in &indexes {
            assert!(parsed.to_idx(&parsed.deleted().collect()).len() <= index.len());
        }
        ignores_cuts(Needles::new(8..=u64::MAX, &indexes), bytes);
    }
}

fn liberasurecode(bytes: &[u8]) {
    for file in resealed(bytes, |file| {
        let crc = Crc::Legacy.append(0, file.get(..59)?);
        *file.get_mut(67..)?.first_chunk_mut()? = crc.to_le_bytes();
        Some(())
    }) {
        if let Some(Ok(Header { segment, form, .. })) = Header::parse(&file) {
            let mut striping = Striping::new(HEADER_LEN as u64);
            striping.push(3, segment.len, segment.payload);
            covers(&striping, *segment.ks().start(), 3 * segment.len);
            let bytewise = file.chunks(1).fold(0, |crc, byte| form.append(crc, byte));
            assert_eq!(form.append(0, &file), bytewise);
        }
    }
    shows_encryption(bytes);
    let etag = SwiftMetadata::parse(bytes).and_then(|metadata| Some(Etag::plain(&metadata.etag?)));
    etag.into_iter().for_each(|etag| ignores_cuts(etag, bytes));
}

fn zfec(bytes: &[u8]) {
    if let Some((shape, shard)) = ShareShape::parse(bytes) {
        assert_eq!(
            ShareShape::parse(&shape.header(shard)),
            Some((shape, shard))
        );
        if let Some(striping) = shape.striping(bytes.len() as u64) {
            covers(&striping, shape.k, striping.object_len());
            assert_eq!(
                striping.part_lens(),
                [(bytes.len() - shape.header(0).len()) as u64]
            );
        }
    }
    if let Some(name) = ShareName::parse(bytes) {
        let written = name.to_bytes();
        let again = ShareName::parse(&written).unwrap();
        assert_eq!(
            (again.file, again.shard, again.n),
            (name.file, name.shard, name.n)
        );
    }
}

/// The rows follow each other, and the pieces of each hold all its bytes.
fn covers(striping: &Striping, k: usize, len: u64) {
    let mut end = 0;
    for rows in striping.runs() {
        assert_eq!(rows.first_byte, end);
        let last = rows
            .some(rows.count - 1, 1)
            .windows(1 << 60)
            .next()
            .unwrap();
        end = last.rows.first_byte;
        for shard in 0..k {
            let (_, bytes) = last.cell(0, shard);
            assert_eq!(std::mem::replace(&mut end, bytes.end), bytes.start);
        }
        assert!(last.offsets().end <= striping.part_lens()[rows.part]);
    }
    assert_eq!((end, striping.object_len()), (len, len));
}

/// A check says the same however the bytes are cut up.
fn ignores_cuts(check: impl ObjectCheck + Clone, bytes: &[u8]) {
    let [whole, cut] = [usize::MAX, 7].map(|step| {
        let mut check = check.clone();
        bytes.chunks(step).for_each(|some| _ = check.update(some));
        check.finish()
    });
    assert_eq!(whole, cut);
}
