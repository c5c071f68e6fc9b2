//! S3's and Swift's ETag: an object's MD5, or the MD5 of its parts' MD5s and then `-COUNT`.

use md5::{Digest, Md5};

use super::crc::Crc;
use super::hex;
use crate::parity::object_check::{CheckReport, ObjectCheck};

/// A checksum of the whole object that an S3 client sent with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ClientCrc {
    pub is_crc32c: bool,
    pub value: u32,
}

#[derive(Clone, Default)]
pub struct Etag {
    expected: String,
    /// Whether right bytes always pass.
    pub is_binding: bool,
    /// What is still to come of each part, the last first. Empty for a plain MD5.
    parts: Vec<u64>,
    /// Of the current part, and of the hashes of those before it.
    part: Md5,
    whole: Option<Md5>,
    /// The CRC that stands in for a random ETag, and that of the bytes so far.
    crc: Option<(ClientCrc, u32)>,
    len: u64,
}

impl Etag {
    /// MinIO with `--no-compat` stores a random UUID in place of an MD5. An ETag of several parts is
    /// a hash of theirs, so any of those may be random too.
    pub fn of_minio(text: &str, parts: &[u64], crc: Option<ClientCrc>) -> Self {
        let mut etag = Self::plain(text);
        let digits = etag.expected.as_bytes();
        if etag.is_binding && !(digits[12] == b'4' && b"89ab".contains(&digits[16])) {
            return etag;
        }
        (etag.is_binding, etag.crc) = (crc.is_some(), crc.map(|crc| (crc, 0)));
        if etag.expected.contains('-') {
            etag.parts = parts.iter().rev().copied().collect();
            etag.whole = Some(Md5::new());
        }
        etag
    }

    /// One that is never random, as in Swift.
    pub fn plain(text: &str) -> Self {
        let expected = text.trim_matches('"').to_ascii_lowercase();
        Self {
            is_binding: expected.len() == 32 && expected.bytes().all(|it| it.is_ascii_hexdigit()),
            expected,
            ..Self::default()
        }
    }
}

impl ObjectCheck for Etag {
    fn update(&mut self, mut bytes: &[u8]) -> Option<String> {
        self.len += bytes.len() as u64;
        if let Some((expected, crc)) = &mut self.crc {
            *crc = match expected.is_crc32c {
                true => crc32c::crc32c_append(*crc, bytes),
                false => Crc::Zlib.append(*crc, bytes),
            };
        }
        while let (Some(whole), Some(left)) = (&mut self.whole, self.parts.last_mut()) {
            if *left > bytes.len() as u64 {
                *left -= bytes.len() as u64;
                break;
            }
            let last;
            (last, bytes) = bytes.split_at(*left as usize);
            self.part.update(last);
            whole.update(self.part.finalize_reset());
            self.parts.pop();
        }
        self.part.update(bytes);
        None
    }

    fn finish(&mut self) -> Result<CheckReport, String> {
        self.update(&[]);
        let hash = self.whole.as_mut().unwrap_or(&mut self.part);
        let hash = hex(&hash.finalize_reset());
        let is_proof = self.expected.split('-').next() == Some(&hash)
            || self.crc.is_some_and(|(sent, crc)| sent.value == crc);
        let cause = match self.is_binding {
            true => "the object does not have its ETag",
            false => "the ETag may be a random one, as with MinIO's --no-compat",
        };
        let fault = format!("{cause}: it is {}, and the hash is {hash}", self.expected);
        Ok(CheckReport {
            len: self.len,
            passed: if is_proof { self.len } else { 0 },
            is_proof,
            faults: Vec::from_iter((!is_proof).then_some(fault)),
            are_harmless: !self.is_binding,
        })
    }
}
