//! Limits on the size of a code. A family checks them before it allocates.
//!
//! Stored specs must keep building, so a limit may rise but never fall.

use crate::error::{Result, past_limit};
use crate::field::Field;

/// The most shards in a code.
pub(crate) const MAX_SHARDS: usize = 1 << 18;
/// The most entries in a dense matrix that is eliminated.
const MAX_ENTRIES: u64 = 1 << 23;
/// The most field multiplications in one elimination.
const MAX_WORK: u64 = 1 << 29;
/// The most coefficients of a codec over GF(2^16) that has a table for each.
pub(crate) const MAX_PAIR_TABLES: u64 = 1 << 20;
/// The most steps in the elimination for one loss of a long code.
const MAX_EXCESS_WORK: u64 = 1 << 32;
/// The most shards in all the stripes of a merge: four for each of the longest code's.
const MAX_MERGED_SHARDS: u64 = 1 << 20;
/// The most entries in a dense matrix that a caller asks for.
const MAX_OUTPUT_ENTRIES: u64 = 1 << 26;

/// The length of a code of `groups` groups of `size` shards and `extra` more, if it is allowed.
pub(crate) fn length(groups: usize, size: usize, extra: usize) -> Result<usize> {
    let n = (groups as u64)
        .saturating_mul(size as u64)
        .saturating_add(extra as u64);
    if n > MAX_SHARDS as u64 {
        return Err(past_limit!(
            "the code would have {n} shards; the limit is {MAX_SHARDS}"
        ));
    }
    Ok(n as usize)
}

/// Checks that `rows` dense rows over `n` shards can be stored and eliminated.
/// The rows are a code's global checks, its local checks a group, or its generator.
pub(crate) fn check_elimination(rows: usize, n: usize) -> Result<()> {
    length(1, n, 0)?;
    let entries = (rows as u64).saturating_mul(n as u64);
    if entries > MAX_ENTRIES || entries * rows as u64 > MAX_WORK {
        return Err(past_limit!(
            "the code needs {rows} dense rows over {n} shards; the limits are 2^23 for \
             rows × shards and 2^29 for rows² × shards"
        ));
    }
    Ok(())
}

/// Checks a code that can do without its global rows if its field carries bytes.
pub(crate) fn check_power_rows(
    field: &Field,
    globals: usize,
    locals: usize,
    n: usize,
) -> Result<()> {
    match field.byte_layout() {
        Some(_) => check_elimination(locals, n),
        None => check_elimination(globals.max(locals), n),
    }
}

/// Checks the coefficients of a codec over GF(2^16), whose tables take 128 bytes each or more.
pub(crate) fn check_pair_tables(rows: usize, n: usize) -> Result<()> {
    if rows as u64 * n as u64 > MAX_PAIR_TABLES {
        return Err(past_limit!(
            "the code needs {rows} rows of tables over {n} shards; over GF(65536) the limit is \
             2^20 for rows × shards"
        ));
    }
    Ok(())
}

/// Checks the elimination for the lost shards of a long code that its groups and its
/// formula leave over.
pub(crate) fn check_excess(excess: usize, steps: u64) -> Result<()> {
    if steps > MAX_EXCESS_WORK {
        return Err(past_limit!(
            "the loss has {excess} shards more than the groups and the distance provide for, \
             and eliminating them is past the limit of 2^32 steps"
        ));
    }
    Ok(())
}

/// Checks the lengths of the stripes of a merge, whose plan numbers all their shards.
pub(crate) fn check_merge(lengths: impl Iterator<Item = usize>) -> Result<()> {
    let shards: u64 = lengths.map(|n| n as u64).sum();
    if shards > MAX_MERGED_SHARDS {
        return Err(past_limit!(
            "the stripes to merge have {shards} shards in all; the limit is {MAX_MERGED_SHARDS}"
        ));
    }
    Ok(())
}

/// Checks the size of a dense matrix that is about to be handed out.
pub(crate) fn check_dense_output(rows: usize, columns: usize) -> Result<()> {
    if rows as u64 * columns as u64 > MAX_OUTPUT_ENTRIES {
        return Err(past_limit!(
            "a dense {rows} × {columns} matrix is past the limit of 2^26 entries"
        ));
    }
    Ok(())
}
