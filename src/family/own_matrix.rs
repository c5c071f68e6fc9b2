//! A code from the caller's generator or check matrix.

use alloc::vec::Vec;

use crate::algebra::Matrix;
use crate::code::{
    Budget, Checks, Code, Distance, Draft, Group, Locality, limits, local_distances,
};
use crate::error::{Result, invalid_argument, past_limit};
use crate::field::{Element, Field};

/// The work spent on a code whose distance no theorem gives: about a quarter of a second.
pub(super) const SEARCH_STEPS: u64 = 1 << 26;

/// The most entries in the local checks of all groups together.
const MAX_GROUP_ENTRIES: u64 = 1 << 24;

/// The code that the independent `rows` generate, with repair groups given as
/// lists of positions.
///
/// If each row has a column that is 1 there and 0 elsewhere, the first such is
/// its data shard, so existing stripes keep their bytes. Groups may overlap or
/// leave positions out, but each must repair any one of its own. The distance
/// comes from a bounded search, made when it is first asked for; [`Code::verify_within`] can go further.
pub fn from_generator(
    field: &Field,
    rows: &[impl AsRef<[Element]>],
    groups: &[Vec<usize>],
) -> Result<Code> {
    let generator = read_matrix(field, rows)?;
    let rank = generator.rank(field);
    if rank < rows.len() {
        return Err(invalid_argument!(
            "the generator has {} rows, but rank {rank}",
            rows.len()
        ));
    }
    let mut data = alloc::vec![None; rank];
    for position in 0..generator.columns() {
        let mut entries = generator
            .column(position)
            .enumerate()
            .filter(|&(_, entry)| entry != 0);
        if let (Some((row, 1)), None) = (entries.next(), entries.next()) {
            data[row].get_or_insert(position);
        }
    }
    build(field, &generator, groups, data.into_iter().collect())
}

/// The code whose words every one of `rows` is orthogonal to. The rows may be dependent.
///
/// The parities are the last positions that the rank allows. Groups and
/// distance are as in [`from_generator`]. Both work on a dense generator, so
/// k² × n may be 2^29 at most: about 800 shards at a high rate.
pub fn from_checks(
    field: &Field,
    rows: &[impl AsRef<[Element]>],
    groups: &[Vec<usize>],
) -> Result<Code> {
    let checks = read_matrix(field, rows)?;
    let k = checks.columns() - checks.rank(field);
    if k == 0 {
        return Err(invalid_argument!(
            "the checks have full rank, so they leave no room for data"
        ));
    }
    limits::check_elimination(k, checks.columns())?;
    build(field, &checks.null_space(field), groups, None)
}

/// A caller's matrix, once its shape, size and entries are known to be valid.
pub(super) fn read_matrix(field: &Field, rows: &[impl AsRef<[Element]>]) -> Result<Matrix> {
    let columns = rows.first().map_or(0, |row| row.as_ref().len());
    if columns == 0 {
        return Err(invalid_argument!("the matrix is empty"));
    }
    limits::check_elimination(rows.len(), columns)?;
    let mut matrix = Matrix::zero(0, columns);
    for (index, row) in rows.iter().map(AsRef::as_ref).enumerate() {
        if row.len() != columns {
            return Err(invalid_argument!(
                "row {index} has {} entries, but row 0 has {columns}",
                row.len()
            ));
        }
        field.check_elements(row)?;
        matrix.push_row(row);
    }
    Ok(matrix)
}

fn build(
    field: &Field,
    generator: &Matrix,
    groups: &[Vec<usize>],
    data: Option<Vec<usize>>,
) -> Result<Code> {
    let (k, n) = (generator.rows(), generator.columns());
    let entries = groups
        .iter()
        .map(|group| (group.len() as u64).saturating_pow(2));
    if entries.fold(0, u64::saturating_add) > MAX_GROUP_ENTRIES {
        return Err(past_limit!(
            "the squares of the groups' sizes add up to more than the limit of 2^24"
        ));
    }
    let mut grouped = Vec::new();
    for (index, group) in groups.iter().enumerate() {
        let mut sorted = group.clone();
        sorted.sort_unstable();
        sorted.dedup();
        if sorted.len() < group.len().max(2) || sorted.last() >= Some(&n) {
            return Err(invalid_argument!(
                "group {index} must list two or more distinct positions below {n}"
            ));
        }
        grouped.extend(sorted);
    }
    grouped.sort_unstable();
    grouped.dedup();

    let checks = Checks::from_generator(field, generator, groups.to_vec())?;
    let is_unrepairable = |group: &Group| {
        let place = (0..group.shards.len())
            .find(|&place| group.checks.column(place).all(|entry| entry == 0))?;
        Some((group.shards[place], group.shards.clone()))
    };
    if let Some((position, group)) = checks.groups().iter().find_map(is_unrepairable) {
        return Err(invalid_argument!(
            "the rest of the group {group:?} does not determine position {position}"
        ));
    }

    // The bounds on locality speak only of groups that hold an information set.
    let locality = if generator.select_columns(&grouped).rank(field) == k {
        let distances = local_distances(&checks, n, &mut Budget(SEARCH_STEPS));
        Locality {
            r: checks
                .groups()
                .iter()
                .map(Group::capacity)
                .max()
                .unwrap_or(k),
            delta: distances
                .iter()
                .map(|&(at_least, _)| at_least.max(2))
                .min()
                .unwrap_or(2),
        }
    } else {
        Locality { r: k, delta: 2 }
    };
    let draft = Draft::new(checks, k, locality, Distance::no_less_than(1));
    let mut code = Draft {
        data,
        keep_symbols: true,
        ..draft
    }
    .into_code()?;
    code.allow_search(SEARCH_STEPS);
    Ok(code)
}
