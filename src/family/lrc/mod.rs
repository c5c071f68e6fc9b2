//! `lrc`: a code for any storage shape, by the first construction that covers it.

mod methods;

use alloc::vec::Vec;

use methods::METHODS;

use super::{Family, Keys};
use crate::code::{Draft, Locality, limits};
use crate::error::{Result, invalid_spec, require};
use crate::field::Field;

pub(super) const LRC: Family = Family {
    name: "lrc",
    keys: &[
        "k", "groups", "r", "globals", "delta", "layout", "q", "method",
    ],
    build,
};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Layout {
    /// The global parities lie inside the groups, so every shard repairs locally.
    Uniform,
    /// The groups hold only data.
    Azure,
}

/// Positions run group after group: its members, then its local parities. In
/// the Azure layout the global parities come last.
struct Shape {
    field: Field,
    layout: Layout,
    k: usize,
    n: usize,
    globals: usize,
    delta: usize,
    /// The members of each group, larger groups first.
    capacities: Vec<usize>,
}

impl Shape {
    fn r(&self) -> usize {
        self.capacities[0]
    }

    fn locality(&self) -> Locality {
        Locality {
            r: self.r(),
            delta: self.delta,
        }
    }

    /// The shards of each group.
    fn sizes(&self) -> impl Iterator<Item = usize> {
        self.capacities
            .iter()
            .map(|capacity| capacity + self.delta - 1)
    }

    fn largest_size(&self) -> usize {
        self.r() + self.delta - 1
    }
}

/// `parts` sizes that add up to `total` and differ by at most one, larger first.
pub(super) fn near_equal_parts(total: usize, parts: usize) -> impl Iterator<Item = usize> {
    (0..parts).map(move |part| total / parts + usize::from(part < total % parts))
}

fn build(keys: &mut Keys) -> Result<Draft> {
    let shape = read_shape(keys)?;
    let Shape {
        field, k, globals, ..
    } = &shape;
    if let Some((name, method)) = keys.peek_choice("method", METHODS)? {
        keys.record("method", name);
        return method(&shape).map_err(|needs| {
            invalid_spec!("method={name} needs {needs}; leave method out to have one chosen")
        });
    }
    let (name, draft) = METHODS
        .iter()
        .find_map(|(name, method)| Some((name, method(&shape).ok()?)))
        .ok_or_else(|| {
            invalid_spec!(
                "over {field}, no construction is known for k={k} with {globals} global parities \
                 in these groups; use {}",
                if field.order() == 256 {
                    "q=65536"
                } else {
                    "fewer shards, or the grid family"
                }
            )
        })?;
    keys.record("method", name);
    Ok(draft)
}

fn read_shape(keys: &mut Keys) -> Result<Shape> {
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
    limits::check_elimination(globals.max(delta - 1), n)?;
    let capacities = near_equal_parts(members, groups).collect();
    Ok(Shape {
        field,
        layout,
        k,
        n,
        globals,
        delta,
        capacities,
    })
}
