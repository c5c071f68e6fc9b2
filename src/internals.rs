//! What benchmarks and fuzz targets need. None of it is covered by any promise.

use crate::kernel::Traffic;
use crate::schedule::{Schedule, Write};
use crate::{Code, Kernel, Result, planner, stripe};

/// Runs the plan for the `lost` shards as if they were large and cold, so that
/// short buffers reach the prefetches and the streaming stores.
pub fn rebuild_as_if_cold(
    code: &Code,
    kernel: Kernel,
    lost: &[usize],
    sources: &[&[u8]],
    outputs: &mut [&mut [u8]],
) -> Result<()> {
    let unit = code.byte_layout()?.unit();
    let job = planner::repair(&code.over_bytes(), lost, lost, None)?;
    stripe::expect_count("sources", job.reads.len(), sources.len())?;
    stripe::expect_count("outputs", lost.len(), outputs.len())?;
    let len = stripe::measure(sources, |i| job.reads[i], outputs, |i| lost[i], unit)?;
    let schedule = Schedule::compile(&job.map, kernel, Write::Overwrite);
    schedule.run_with(&|input| sources[input], outputs, len, Traffic::Cold);
    Ok(())
}
