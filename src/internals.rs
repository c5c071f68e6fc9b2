//! What benchmarks and fuzz targets need. None of it is covered by any promise.

use alloc::format;
use alloc::string::String;

use crate::kernel::Traffic;
use crate::schedule::{Form, Schedule, Write};
use crate::{Plan, Result};

const DIRECT: &str = "Direct";

/// The name of each form of schedule.
pub fn forms() -> impl Iterator<Item = String> {
    let circuits = Form::ALL.map(|form| format!("{form:?}"));
    [DIRECT.into()].into_iter().chain(circuits)
}

/// Runs a plan in each form that it has, whatever that costs, as if the shards were
/// cached and as if they were large and cold. So short buffers reach the prefetches and
/// the streaming stores too. `check` gets each form's name and outputs.
pub fn run_in_every_form(
    plan: &Plan,
    sources: &[&[u8]],
    outputs: &mut [&mut [u8]],
    mut check: impl FnMut(&str, &[&mut [u8]]),
) -> Result<()> {
    let len = plan.measure(plan.reads(), sources, outputs)?;
    let (map, kernel) = plan.map_and_kernel();
    let mut run = |name: &str, schedule: &Schedule, filling: u8| {
        for traffic in [Traffic::Cached, Traffic::Cold] {
            outputs.iter_mut().for_each(|output| output.fill(filling));
            schedule.run_with(&|input| sources[input], outputs, len, traffic);
            check(name, outputs);
        }
    };
    // A schedule that adds to its outputs is always direct.
    run(DIRECT, &Schedule::compile(map, kernel, Write::Xor), 0);
    run("Chosen", plan.schedule(), 0xFF);
    for form in Form::ALL {
        if let Some(schedule) = Schedule::compile_as(form, map, kernel) {
            run(&format!("{form:?}"), &schedule, 0xFF);
        }
    }
    Ok(())
}
