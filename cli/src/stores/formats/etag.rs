//! S3's and Swift's ETag: an object's MD5, or the MD5 of its parts' MD5s and then `-COUNT`.

use md5::{Digest, Md5};

use super::hex;
use crate::parity::object_check::ObjectCheck;

#[derive(Clone)]
pub struct Etag {
    expected: String,
    /// What is still to come of each part, the last first. Empty for a plain MD5.
    parts: Vec<u64>,
    /// Of the current part, and of the hashes of those before it.
    part: Md5,
    whole: Option<Md5>,
    len: u64,
}

impl Etag {
    /// `None` if `text` is no hash of parts of these lengths.
    pub fn new(text: &str, parts: &[u64]) -> Option<Self> {
        let (digits, is_multipart) = match text.trim_matches('"').split_once('-') {
            Some((digits, count)) if count.parse() == Ok(parts.len()) => (digits, true),
            Some(_) => return None,
            None => (text.trim_matches('"'), false),
        };
        let is_hash = digits.len() == 32 && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
        is_hash.then(|| Self {
            expected: digits.to_ascii_lowercase(),
            parts: (parts.iter().rev().copied().filter(|_| is_multipart)).collect(),
            part: Md5::new(),
            whole: is_multipart.then(Md5::new),
            len: 0,
        })
    }
}

impl ObjectCheck for Etag {
    fn update(&mut self, mut bytes: &[u8]) -> Result<(), String> {
        self.len += bytes.len() as u64;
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
        Ok(())
    }

    fn finish(&mut self) -> Result<u64, String> {
        self.update(&[])?;
        let hash = self.whole.as_mut().unwrap_or(&mut self.part);
        match hex(&hash.finalize_reset()) == self.expected {
            true => Ok(self.len),
            false => Err("the object that the shards make does not have its ETag".to_owned()),
        }
    }
}
