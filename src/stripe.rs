//! Checking the number and lengths of a caller's shards, before anything is written.

use crate::code::Code;
use crate::error::{Error, Result};

#[inline]
pub(crate) fn expect_count(what: &'static str, expected: usize, actual: usize) -> Result<()> {
    if expected == actual {
        Ok(())
    } else {
        Err(Error::ShardCount {
            what,
            expected,
            actual,
        })
    }
}

/// The length that `count` buffers share. `buffer` gives each one's shard
/// number and length.
#[inline]
pub(crate) fn common_length(
    count: usize,
    unit: usize,
    mut buffer: impl FnMut(usize) -> (usize, usize),
) -> Result<usize> {
    let length = if count == 0 { 0 } else { buffer(0).1 };
    if (1..count).any(|index| buffer(index).1 != length) {
        return Err(odd_one_out(count, &mut buffer));
    }
    expect_whole_units(length, unit)?;
    Ok(length)
}

#[inline]
pub(crate) fn expect_whole_units(length: usize, unit: usize) -> Result<()> {
    if unit > 1 && !length.is_multiple_of(unit) {
        return Err(Error::PartialUnit { length, unit });
    }
    Ok(())
}

/// Blames the first shard that differs from the majority, which may be the very first.
#[cold]
fn odd_one_out(count: usize, buffer: &mut dyn FnMut(usize) -> (usize, usize)) -> Error {
    // The majority vote of Boyer and Moore.
    let (mut expected, mut lead) = (0, 0usize);
    for index in 0..count {
        let length = buffer(index).1;
        if lead == 0 {
            expected = length;
        }
        lead = if length == expected {
            lead + 1
        } else {
            lead - 1
        };
    }
    let (shard, actual) = (0..count)
        .map(buffer)
        .find(|&(_, length)| length != expected)
        .unwrap_or_default();
    Error::ShardLength {
        shard,
        expected,
        actual,
    }
}

/// The inputs' length, if there is plainly nothing wrong with it. On short shards the
/// time that [`common_length`] takes would show.
#[inline]
pub(crate) fn plain_length(inputs: &[impl AsRef<[u8]>], unit: usize) -> Option<usize> {
    let length = inputs.first()?.as_ref().len();
    let differences = (inputs.iter()).fold(0, |bits, input| bits | input.as_ref().len() ^ length);
    (differences == 0 && unit == 1).then_some(length)
}

/// The length of `inputs` and `outputs`, whose shard numbers the closures give.
#[inline]
pub(crate) fn measure(
    inputs: &[impl AsRef<[u8]>],
    input_shard: impl Fn(usize) -> usize,
    outputs: &mut [impl AsMut<[u8]>],
    output_shard: impl Fn(usize) -> usize,
    unit: usize,
) -> Result<usize> {
    if let Some(length) = plain_length(inputs, unit)
        && (outputs.iter_mut()).all(|output| output.as_mut().len() == length)
    {
        return Ok(length);
    }
    common_length(inputs.len() + outputs.len(), unit, |index| {
        match index.checked_sub(inputs.len()) {
            None => (input_shard(index), inputs[index].as_ref().len()),
            Some(output) => (output_shard(output), outputs[output].as_mut().len()),
        }
    })
}

/// The length of a code's data and parity shards.
#[inline]
pub(crate) fn measure_encoding(
    code: &Code,
    data: &[impl AsRef<[u8]>],
    parity: &mut [impl AsMut<[u8]>],
    unit: usize,
) -> Result<usize> {
    expect_count("data shards", code.k(), data.len())?;
    expect_count("parity shards", code.n() - code.k(), parity.len())?;
    measure(data, |shard| shard, parity, |index| code.k() + index, unit)
}

/// The length of all of a code's shards.
pub(crate) fn measure_stripe(
    code: &Code,
    shards: &[impl AsRef<[u8]>],
    unit: usize,
) -> Result<usize> {
    expect_count("shards", code.n(), shards.len())?;
    common_length(shards.len(), unit, |shard| {
        (shard, shards[shard].as_ref().len())
    })
}
