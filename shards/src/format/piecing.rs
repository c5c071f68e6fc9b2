//! Piecing an encoding's metadata together when every label is damaged somewhere.
//!
//! Nothing rests on a guess: the result must pass the checksum of the shared part.

use super::SetEncoding;
use super::encoding::MAX_SPEC_LEN;
use super::label::{FIXED_LEN, MAGIC, OPENING_LEN, OWN_LEN, read_closing};
use super::vote::by_frequency;

/// How much of each end of a file [`from_damaged_labels`] can use.
pub const END_LEN: usize = FIXED_LEN + MAX_SPEC_LEN;

/// Pieces an encoding together from the first and the last [`END_LEN`] bytes of some files.
pub fn from_damaged_labels(heads: &[Vec<u8>], tails: &[Vec<u8>]) -> Option<SetEncoding> {
    let opening_lens = heads.iter().filter_map(|head| {
        let field = head.get(OPENING_LEN - 2..)?.first_chunk()?;
        Some(u16::from_le_bytes(*field).into())
    });
    let closing_lens = tails.iter().filter_map(|tail| read_closing(tail));
    let lens = opening_lens
        .chain(closing_lens)
        .filter(|len| (FIXED_LEN..=END_LEN).contains(len));
    by_frequency(lens).into_iter().take(3).find_map(|len| {
        let headers = heads.iter().filter_map(|head| head.get(..len));
        let trailers = tails
            .iter()
            .filter_map(|tail| tail.get(tail.len().checked_sub(len)?..));
        from_copies(&shared_parts(headers), &shared_parts(trailers))
    })
}

fn shared_parts<'a>(labels: impl Iterator<Item = &'a [u8]>) -> Vec<&'a [u8]> {
    labels
        .map(|label| &label[..label.len() - OWN_LEN])
        .collect()
}

fn from_copies(headers: &[&[u8]], trailers: &[&[u8]]) -> Option<SetEncoding> {
    let parse = |shared: &[u8]| SetEncoding::parse(shared).ok();
    let copies = [headers, trailers].concat();
    let likely: Vec<_> = copies
        .iter()
        .copied()
        .filter(|copy| copy.starts_with(&MAGIC[..4]) || copy[4..].starts_with(&MAGIC[4..]))
        .collect();
    if let Some(encoding) = copies.iter().find_map(|copy| parse(copy)) {
        return Some(encoding);
    }
    if let Some(encoding) = parse(&vote(&likely)) {
        return Some(encoding);
    }
    // One fault repeated in every header and another in every trailer ties the vote.
    let (header, trailer) = (vote(headers), vote(trailers));
    (0..=header.len().min(trailer.len())).find_map(|cut| {
        let splice = |left: &[u8], right: &[u8]| parse(&[&left[..cut], &right[cut..]].concat());
        splice(&header, &trailer).or_else(|| splice(&trailer, &header))
    })
}

/// The most common byte at each position.
fn vote(copies: &[&[u8]]) -> Vec<u8> {
    let len = copies.first().map_or(0, |copy| copy.len());
    (0..len)
        .map(|position| by_frequency(copies.iter().map(|copy| copy[position]))[0])
        .collect()
}
