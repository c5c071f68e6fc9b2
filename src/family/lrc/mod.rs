//! `lrc`: a code for any storage shape, by the first construction that covers it.

mod methods;
mod shape;

use methods::{METHODS, Refusal};
use shape::{Layout, LrcShape};

use super::{Family, Keys};
use crate::code::{Draft, limits};
use crate::error::{Result, invalid_spec, require};

pub(super) const LRC: Family = Family {
    name: "lrc",
    keys: &[
        "k", "groups", "r", "globals", "delta", "layout", "q", "method",
    ],
    build,
};

/// `parts` sizes that add up to `total` and differ by at most one, larger first.
pub(super) fn near_equal_parts(total: usize, parts: usize) -> impl Iterator<Item = usize> {
    (0..parts).map(move |part| total / parts + usize::from(part < total % parts))
}

fn build(keys: &mut Keys) -> Result<Draft> {
    let shape = read_shape(keys)?;
    let LrcShape {
        field, k, globals, ..
    } = &shape;
    if let Some((name, method)) = keys.peek_choice("method", METHODS)? {
        keys.record("method", name);
        return method(&shape).map_err(|refusal| match refusal {
            Refusal::Limit(error) => error,
            Refusal::Needs(needs) => {
                invalid_spec!("method={name} needs {needs}; leave method out to have one chosen")
            }
        });
    }
    for (name, method) in METHODS {
        match method(&shape) {
            Ok(draft) => {
                keys.record("method", name);
                return Ok(draft);
            }
            // Going on would let a higher limit change the matrix that this spec names.
            Err(Refusal::Limit(error)) => return Err(error),
            Err(Refusal::Needs(_)) => {}
        }
    }
    let advice = match field.order() {
        256 => "q=65536",
        _ => "fewer shards, or the grid family",
    };
    Err(invalid_spec!(
        "over {field}, no construction is known for k={k} with {globals} global parities in these \
         groups; use {advice}"
    ))
}

fn read_shape(keys: &mut Keys) -> Result<LrcShape> {
    let (k, globals, delta) = (keys.positive("k")?, keys.number("globals")?, keys.delta()?);
    let layout = keys.choice(
        "layout",
        &[("uniform", Layout::Uniform), ("azure", Layout::Azure)],
    )?;
    let field = keys.field()?;
    require!(
        matches!(field.order(), 256 | 65536),
        "lrc takes q=256 or q=65536"
    );

    let members = if layout == Layout::Uniform {
        k + globals
    } else {
        k
    };
    let groups = match (keys.peek_number("groups")?, keys.peek_number("r")?) {
        (Some(0), _) => return Err(invalid_spec!("groups must be at least 1; rs has no groups")),
        (_, Some(0)) => return Err(invalid_spec!("r must be at least 1")),
        (None, None) => return Err(invalid_spec!("lrc needs a value for groups, or for r")),
        (None, Some(r)) => members.div_ceil(r),
        (Some(groups), r) => {
            let needed = members.div_ceil(groups);
            require!(
                r.is_none_or(|r| r >= needed),
                "groups={groups} means r={needed}; give either groups or r"
            );
            groups
        }
    };
    require!(
        groups <= members,
        "groups={groups} would leave a group empty: there are {members} shards to put in them"
    );
    keys.record("groups", groups);

    let n = limits::length(groups, delta - 1, k + globals)?;
    limits::check_power_rows(&field, globals, delta - 1, n)?;
    let capacities = near_equal_parts(members, groups).collect();
    Ok(LrcShape {
        field,
        layout,
        k,
        n,
        globals,
        delta,
        capacities,
    })
}
