//! Linux's access control lists. With one, a file's group bits only bound what the list allows.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;

use rustix::io::Errno;
use xattr::FileExt;

const NAME: &str = "system.posix_acl_access";
const VERSION: u32 = 2;
// The tags of the entries, which must come in this order.
const OWNER: u16 = 0x01;
const USER: u16 = 0x02;
const OWNING_GROUP: u16 = 0x04;
const GROUP: u16 = 0x08;
const MASK: u16 = 0x10;
const OTHERS: u16 = 0x20;
/// The id in an entry that names nobody.
const NO_ID: u32 = u32::MAX;

/// A list that allows what `list` and `mode` did, for a file whose owner is no longer `user`,
/// or whose group is no longer `group`.
pub fn naming(list: Option<&[u8]>, mode: u32, user: Option<u32>, group: Option<u32>) -> Vec<u8> {
    let [owner, mask, others] = [6, 3, 0].map(|shift| (mode >> shift & 0o7) as u16);
    let mut entries = BTreeMap::from([((OWNING_GROUP, NO_ID), mask)]);
    let listed = list.and_then(|list| list.get(4..)).unwrap_or_default();
    for &[tag, _, rights, _, a, b, c, d] in listed.as_chunks().0 {
        let id = u32::from_le_bytes([a, b, c, d]);
        entries.insert((tag.into(), id), u16::from(rights) & mask);
    }
    entries.extend(user.map(|user| ((USER, user), owner)));
    if let Some(group) = group {
        let rights = entries[&(OWNING_GROUP, NO_ID)];
        *entries.entry((GROUP, group)).or_default() |= rights;
        entries.insert((OWNING_GROUP, NO_ID), rights & others);
    }
    let mask = mask | user.map_or(0, |_| owner);
    entries.extend(
        [(OWNER, owner), (MASK, mask), (OTHERS, others)]
            .map(|(tag, rights)| ((tag, NO_ID), rights)),
    );
    let mut bytes = VERSION.to_le_bytes().to_vec();
    for ((tag, id), rights) in entries {
        bytes.extend([tag, rights].map(u16::to_le_bytes).as_flattened());
        bytes.extend(id.to_le_bytes());
    }
    bytes
}

pub fn read(path: &Path) -> Option<Vec<u8>> {
    // An unreadable list becomes an invalid one. Writing that fails, so the file stays private.
    let unreadable = |error| (!means_no_list(&error)).then(|| vec![0]);
    xattr::get_deref(path, NAME).unwrap_or_else(unreadable)
}

/// Returns whether the file now has exactly that list.
pub fn write(file: &File, list: Option<&[u8]>) -> bool {
    match list {
        Some(list) => file.set_xattr(NAME, list).is_ok(),
        None => (file.remove_xattr(NAME).err()).is_none_or(|error| means_no_list(&error)),
    }
}

fn means_no_list(error: &std::io::Error) -> bool {
    let causes = [Errno::NODATA, Errno::NOTSUP, Errno::NOENT];
    Errno::from_io_error(error).is_some_and(|cause| causes.contains(&cause))
}
