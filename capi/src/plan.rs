//! What a plan says, and running it.

use std::ffi::c_int;
use std::mem::MaybeUninit;

use lrcodec::{CheckPlan, CheckedPlan, Plan, bindings};

use crate::buffers::{Pointers, raw_shards, with_buffers};
use crate::pointers::{borrow, create, destroy, lend, list_among, raw_array};
use crate::status::{Failure, Result, status_of};

/// C has one type for all that reads some shards and writes some, or none.
pub enum PlanHandle {
    Plain(Plan),
    Checked(CheckedPlan),
    Check(CheckPlan),
}

impl PlanHandle {
    pub fn reads(&self) -> &[usize] {
        match self {
            Self::Plain(plan) => plan.reads(),
            Self::Checked(plan) => plan.reads(),
            Self::Check(plan) => plan.reads(),
        }
    }

    fn wanted(&self) -> &[usize] {
        match self {
            Self::Plain(plan) => plan.wanted(),
            Self::Checked(plan) => plan.wanted(),
            Self::Check(_) => &[],
        }
    }

    fn unchecked(&self) -> &[usize] {
        match self {
            Self::Plain(plan) => plan.reads(),
            Self::Checked(plan) => plan.unchecked(),
            Self::Check(plan) => plan.unchecked(),
        }
    }

    fn plain(&self) -> Result<&Plan> {
        match self {
            Self::Plain(plan) => Ok(plan),
            _ => Err(Failure::argument(
                "a plan that checks its sources has no parts or coefficients".into(),
            )),
        }
    }
}

/// Frees a plan. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_plan_free(plan: *mut PlanHandle) {
    // SAFETY: the contract.
    unsafe { destroy(plan) }
}

/// Returns how many shards the plan reads. Unless `shards` is NULL, points it at their numbers,
/// which ascend and last as long as the plan.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_plan_reads(
    plan: *const PlanHandle,
    shards: *mut *const usize,
) -> usize {
    // SAFETY: the contract.
    unsafe { lend(shards, || Ok(borrow("plan", plan)?.reads())) }
}

/// The same for the shards that it makes, in the order in which they were asked for.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_plan_wanted(
    plan: *const PlanHandle,
    shards: *mut *const usize,
) -> usize {
    // SAFETY: the contract.
    unsafe { lend(shards, || Ok(borrow("plan", plan)?.wanted())) }
}

/// The same for the shards whose corruption a run would not notice, ascending. For a plan that does
/// not check, these are all its reads.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_plan_unchecked(
    plan: *const PlanHandle,
    shards: *mut *const usize,
) -> usize {
    // SAFETY: the contract.
    unsafe { lend(shards, || Ok(borrow("plan", plan)?.unchecked())) }
}

/// Computes the `outputs`, in the order of wanted, from the `sources`, in the order of reads.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_plan_run(
    plan: *const PlanHandle,
    sources: *const *const u8,
    outputs: *const *mut u8,
    len: usize,
) -> c_int {
    // SAFETY: the contract, with the counts that the header gives.
    status_of(|| unsafe {
        let plan = borrow("plan", plan)?;
        let sources = (sources, plan.reads().len());
        let outputs = (outputs.cast(), plan.wanted().len());
        match plan {
            PlanHandle::Plain(plan) => {
                let shards = raw_shards(&["sources", "outputs"], sources, outputs, len)?;
                Ok(bindings::run(plan, shards)?)
            }
            PlanHandle::Checked(plan) => {
                let sources = Pointers::from_raw("sources", sources.0, sources.1)?;
                let outputs = Pointers::from_raw("outputs", outputs.0, outputs.1)?;
                with_buffers::<MaybeUninit<u8>, _>(sources, outputs, len, |sources, outputs| {
                    plan.run_uninit(sources, outputs).map(drop)
                })
            }
            PlanHandle::Check(plan) => {
                let sources = Pointers::from_raw("sources", sources.0, sources.1)?;
                let none = Pointers::NONE;
                with_buffers::<u8, _>(sources, none, len, |sources, _| plan.run(sources))
            }
        }
    })
}

/// Plans the share that some of a plan's reads contribute, such as one rack's. If parts divide the
/// reads between them, the XOR of their outputs is the plan's. A plan that checks has no parts.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_plan_part(
    plan: *const PlanHandle,
    sources: *const usize,
    count: usize,
    out: *mut *mut PlanHandle,
) -> c_int {
    // SAFETY: the contract.
    unsafe {
        create(out, || {
            let plan = borrow("plan", plan)?.plain()?;
            let sources = list_among(plan.reads().len(), "sources", sources, count)?;
            Ok(PlanHandle::Plain(plan.part(sources)?))
        })
    }
}

/// Fills `matrix` with a row for each wanted shard, and in it the coefficient of each read. `count`
/// must be wanted times reads. For a code over a subfield of GF(2^8) they are elements of GF(2^8).
/// A plan that checks has none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn lrcodec_plan_coefficients(
    plan: *const PlanHandle,
    matrix: *mut u16,
    count: usize,
) -> c_int {
    // SAFETY: the contract; the rows have `count` entries in all.
    status_of(|| unsafe {
        let plan = borrow("plan", plan)?.plain()?;
        let (rows, columns) = (plan.wanted().len(), plan.reads().len());
        if rows.checked_mul(columns) != Some(count) {
            return Err(Failure::argument(format!(
                "`count` is {count}, but the plan has {rows} rows of {columns} coefficients"
            )));
        }
        let matrix = raw_array("matrix", matrix, count)?.cast::<u16>();
        for (index, row) in plan.coefficients()?.iter().enumerate() {
            matrix.add(index * columns).copy_from(row.as_ptr(), columns);
        }
        Ok(())
    })
}
