//! What benchmarks and fuzz targets need. None of it is covered by any promise.

use alloc::string::String;

use crate::kernel::Traffic;
use crate::schedule::{self, Schedule, Write};
use crate::{Plan, Result};

const DIRECT: &str = "Direct";

/// The name of each form of schedule.
pub fn forms() -> impl Iterator<Item = String> {
    [DIRECT.into()]
        .into_iter()
        .chain(schedule::other_form_names())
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
    let (map, compiler) = plan.map_and_compiler();
    let mut run = |name: &str, schedule: &Schedule, filling: u8| {
        for traffic in [Traffic::Cached, Traffic::Cold] {
            outputs.iter_mut().for_each(|output| output.fill(filling));
            schedule.run_with(&|input| sources[input], outputs, len, traffic);
            check(name, outputs);
        }
    };
    // A schedule that adds to its outputs is always direct.
    run(DIRECT, &compiler.compile(map, Write::Xor), 0);
    run("Chosen", plan.schedule(), 0xFF);
    for (name, schedule) in compiler.other_forms(map) {
        run(&name, &schedule, 0xFF);
    }
    Ok(())
}
