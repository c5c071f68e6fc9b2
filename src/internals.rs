//! What benchmarks and fuzz targets need. None of it is covered by any promise.

use alloc::string::String;
use alloc::{format, vec};

use crate::kernel::Traffic;
use crate::schedule::{Form, Schedule, Write};
use crate::{Code, Kernel, Result, planner, stripe};

/// How many forms of schedule there are, with the one that the compiler chooses.
pub const FORMS: usize = 1 + Form::ALL.len();

/// Runs the plan for the `lost` shards in each form that it has, whatever that
/// costs, and as if the shards were large and cold. So short buffers reach the
/// prefetches and the streaming stores. `check` gets each form's name and outputs.
pub fn rebuild_in_every_form(
    code: &Code,
    kernel: Kernel,
    lost: &[usize],
    sources: &[&[u8]],
    outputs: &mut [&mut [u8]],
    mut check: impl FnMut(String, &mut [&mut [u8]]),
) -> Result<()> {
    let unit = code.byte_layout()?.unit();
    let job = planner::repair(&code.over_bytes(), lost, lost, None)?;
    stripe::expect_count("sources", job.reads.len(), sources.len())?;
    stripe::expect_count("outputs", lost.len(), outputs.len())?;
    let len = stripe::measure(sources, |i| job.reads[i], outputs, |i| lost[i], unit)?;
    let chosen = Schedule::compile(&job.map, kernel, Write::Overwrite);
    let mut schedules = vec![("Chosen".into(), chosen)];
    for form in Form::ALL {
        let schedule = Schedule::compile_as(form, &job.map, kernel);
        schedules.extend(schedule.map(|schedule| (format!("{form:?}"), schedule)));
    }
    for (name, schedule) in schedules {
        outputs.iter_mut().for_each(|output| output.fill(0xFF));
        schedule.run_with(&|input| sources[input], outputs, len, Traffic::Cold);
        check(name, outputs);
    }
    Ok(())
}
