//! The BLAKE3 hash of a file, from parts that threads hash on their own.
//!
//! BLAKE3 is a binary tree over chunks of 1 KiB. A part yields the subtrees that lie wholly
//! within it, and the odd bytes at its edges.

use std::collections::BTreeMap;

use blake3::hazmat::{
    ChainingValue, HasherExt, Mode, merge_subtrees_non_root, merge_subtrees_root,
};
use blake3::{CHUNK_LEN, Hasher};

pub struct HashedPart {
    offset: u64,
    leading: Vec<u8>,
    subtrees: Vec<Subtree>,
    trailing: Vec<u8>,
}

struct Subtree {
    value: ChainingValue,
    len: usize,
}

impl Subtree {
    fn new(offset: u64, bytes: &[u8]) -> Self {
        let mut hasher = Hasher::new();
        let value = hasher
            .set_input_offset(offset)
            .update(bytes)
            .finalize_non_root();
        let len = bytes.len();
        Self { value, len }
    }
}

impl HashedPart {
    /// Hashes the bytes that start at `offset` in the file.
    pub fn new(offset: u64, bytes: &[u8]) -> Self {
        // The first chunk stays unhashed, since the root is hashed differently and it may be the root.
        let boundary = offset.max(1).next_multiple_of(CHUNK_LEN as u64);
        let (leading, mut rest) = bytes.split_at(bytes.len().min((boundary - offset) as usize));
        let mut at = boundary;
        let mut subtrees = Vec::new();
        while rest.len() >= CHUNK_LEN {
            let len = 1 << rest.len().ilog2().min(at.trailing_zeros());
            subtrees.push(Subtree::new(at, &rest[..len]));
            rest = &rest[len..];
            at += len as u64;
        }
        Self {
            offset,
            leading: leading.to_vec(),
            subtrees,
            trailing: rest.to_vec(),
        }
    }
}

/// Joins the parts of a file, which may come in any order.
#[derive(Default)]
pub struct Digest {
    /// Subtrees and their lengths. Siblings merge only once more follows, as the last merge differs.
    stack: Vec<(ChainingValue, u64)>,
    hashed: u64,
    chunk: Vec<u8>,
    /// The parts that wait for an earlier one, by their offsets.
    early: BTreeMap<u64, HashedPart>,
}

impl Digest {
    pub fn push(&mut self, part: HashedPart) {
        self.early.insert(part.offset, part);
        while let Some(part) = self.early.remove(&(self.hashed + self.chunk.len() as u64)) {
            self.push_bytes(&part.leading);
            for subtree in part.subtrees {
                self.close_chunk();
                self.push_subtree(subtree);
            }
            self.push_bytes(&part.trailing);
        }
    }

    pub fn finish(mut self) -> [u8; 32] {
        if self.stack.is_empty() {
            return blake3::hash(&self.chunk).into();
        }
        self.close_chunk();
        let values = self.stack[1..].iter().rev().map(|&(value, _)| value);
        let right = values
            .reduce(|right, left| merge_subtrees_non_root(&left, &right, Mode::Hash))
            .expect("a chunk is closed only when more follows");
        merge_subtrees_root(&self.stack[0].0, &right, Mode::Hash).into()
    }

    fn push_bytes(&mut self, bytes: &[u8]) {
        if self.chunk.len() == CHUNK_LEN && !bytes.is_empty() {
            self.close_chunk();
        }
        self.chunk.extend(bytes);
    }

    fn close_chunk(&mut self) {
        if !self.chunk.is_empty() {
            self.push_subtree(Subtree::new(self.hashed, &self.chunk));
            self.chunk.clear();
        }
    }

    fn push_subtree(&mut self, subtree: Subtree) {
        while let [.., (left, left_len), (right, right_len)] = self.stack[..]
            && left_len == right_len
        {
            self.stack.truncate(self.stack.len() - 2);
            let parent = merge_subtrees_non_root(&left, &right, Mode::Hash);
            self.stack.push((parent, 2 * left_len));
        }
        self.stack.push((subtree.value, subtree.len as u64));
        self.hashed += subtree.len as u64;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_split_and_order_gives_the_plain_hash() {
        let bytes: Vec<u8> = (0..70_000).map(|i| (i % 251) as u8).collect();
        for len in [0, 1, 1023, 1024, 1025, 2048, 3072, 4096, 65_536, 70_000] {
            for part_len in [64, 1000, 1024, 1025, 3072, 4096, 49_152, 70_000] {
                let mut digest = Digest::default();
                let mut parts = Vec::from_iter(bytes[..len].chunks(part_len).enumerate());
                parts.chunks_mut(3).for_each(<[_]>::reverse);
                for (index, part) in parts {
                    digest.push(HashedPart::new((index * part_len) as u64, part));
                }
                let expected = blake3::hash(&bytes[..len]);
                assert_eq!(expected, digest.finish(), "{len} in pieces of {part_len}");
            }
        }
    }
}
