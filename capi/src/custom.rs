//! A codec from the caller's matrix.

use std::ffi::c_int;

use lrcodec::{Field, bindings, custom};

use crate::codec::CodecHandle;
use crate::pointers::{array, create, lists};
use crate::status::{Failure, Result};

/// What the library takes: the field, the rows and the groups.
type Parts<'a> = (Field, Vec<&'a [u16]>, Vec<Vec<usize>>);

/// # Safety
/// The contract, for as long as the result is used.
unsafe fn read<'a>(
    field_order: usize,
    matrix: *const u16,
    (rows, columns): (usize, usize),
    groups: *const *const usize,
    sizes: *const usize,
    group_count: usize,
) -> Result<Parts<'a>> {
    let too_large = |_| Failure::argument(format!("q={field_order} is above the largest field"));
    let field = Field::new(field_order.try_into().map_err(too_large)?)?;
    bindings::check_matrix_size(rows, columns)?;
    // SAFETY: the caller's duty.
    unsafe {
        let rows = array("matrix", matrix, rows * columns)?.chunks(columns.max(1));
        let groups = lists(columns, "groups", groups, sizes, group_count)?;
        Ok((
            field,
            rows.collect(),
            groups.into_iter().map(Vec::from).collect(),
        ))
    }
}

/// Builds the codec that a matrix generates: `rows` independent rows of `columns` elements of
/// GF(field_order), row after row. Group i lists sizes[i] columns, and must repair any one of them
/// from the rest; there may be no groups. If each row has a column that is 1 there and 0 elsewhere,
/// the first such is its data shard. See lrcodec_shards_by_position() for the others.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_new_from_generator(
    field_order: usize,
    matrix: *const u16,
    rows: usize,
    columns: usize,
    groups: *const *const usize,
    sizes: *const usize,
    group_count: usize,
    out: *mut *mut CodecHandle,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            let (field, rows, groups) = read(
                field_order,
                matrix,
                (rows, columns),
                groups,
                sizes,
                group_count,
            )?;
            CodecHandle::on_chosen_kernel(custom::from_generator(&field, &rows, &groups)?)
        })
    }
}

/// The same, from checks that every stripe satisfies, which may be dependent. The parities are the
/// last columns that the rank allows.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_new_from_checks(
    field_order: usize,
    matrix: *const u16,
    rows: usize,
    columns: usize,
    groups: *const *const usize,
    sizes: *const usize,
    group_count: usize,
    out: *mut *mut CodecHandle,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            let (field, rows, groups) = read(
                field_order,
                matrix,
                (rows, columns),
                groups,
                sizes,
                group_count,
            )?;
            CodecHandle::on_chosen_kernel(custom::from_checks(&field, &rows, &groups)?)
        })
    }
}
