//! Who may read a new file: those who could read what it comes from, and nobody else. Where
//! it takes the place of a file, those who could read that still can.

pub use system::Access;

#[cfg(unix)]
mod system {
    use std::fs::{File, Metadata, OpenOptions, Permissions};
    use std::io;
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
    use std::path::Path;
    use std::sync::LazyLock;

    use nix::unistd::{Group, User};
    use rustix::fs::Mode;
    use rustix::process::umask;

    use super::acl;

    /// Only setting the mask tells what it was. For that moment it is the strictest.
    static UMASK: LazyLock<Mode> = LazyLock::new(|| {
        let mask = umask(Mode::RWXG | Mode::RWXO);
        umask(mask);
        mask
    });

    #[derive(Clone, Debug, PartialEq, Eq)]
    pub struct Access {
        /// The user and the group.
        owner: Option<(u32, u32)>,
        mode: u32,
        acl: Option<Vec<u8>>,
        /// Whether it is that of a file which is being replaced, and which others may rely on.
        is_inherited: bool,
    }

    /// That of bytes which come from no file, and may be anyone's secret.
    impl Default for Access {
        fn default() -> Self {
            Self {
                owner: None,
                mode: 0o600,
                acl: None,
                is_inherited: false,
            }
        }
    }

    impl Access {
        /// That of bytes which are nobody's secret, so that only the umask limits it.
        pub fn public() -> Self {
            Self::default().with_mode(0o666)
        }

        pub fn of(path: &Path, metadata: &Metadata) -> Self {
            if !metadata.is_file() {
                return Self::default();
            }
            Self {
                owner: Some((metadata.uid(), metadata.gid())),
                mode: metadata.mode() & 0o777,
                acl: acl::read(path),
                is_inherited: true,
            }
        }

        /// For a file with this one's bytes in another form, which takes the place of `old`.
        pub fn derive(&self, old: Option<Self>) -> Self {
            let Some(old) = old else {
                #[allow(clippy::useless_conversion, reason = "it has 16 bits on macOS")]
                let mode = self.mode & 0o666 & !u32::from(UMASK.bits()) | 0o600;
                return Self {
                    is_inherited: false,
                    ..self.with_mode(mode)
                };
            };
            if self.is_public() {
                old.with_mode(old.mode | 0o400)
            } else if (old.owner, &old.acl) == (self.owner, &self.acl) {
                let readers = (self.mode & 0o044) >> 2;
                old.with_mode(old.mode & (0o700 | (readers * 0o7)) | 0o400)
            } else {
                let user = |access: &Self| access.owner.map(|(user, _)| user);
                Self {
                    is_inherited: user(self) == user(&old),
                    ..self.with_mode(self.mode & old.mode & 0o666 | 0o600)
                }
            }
        }

        /// The same, but no more open than `other`.
        pub fn narrowed(&self, other: &Self) -> Self {
            if other.is_public() {
                self.clone()
            } else if (self.owner, &self.acl) == (other.owner, &other.acl) {
                self.with_mode(self.mode & (other.mode | 0o700))
            } else {
                Self {
                    acl: None,
                    ..self.with_mode(self.mode & 0o700)
                }
            }
        }

        /// Until [`Self::grant`], nobody else can open the file.
        pub fn withhold(options: &mut OpenOptions) {
            options.mode(0o600);
        }

        /// Whatever the system refuses leaves the file more private. That is an error only if the
        /// owner of the file that it replaces could not read it.
        pub fn grant(&self, file: &File) -> io::Result<()> {
            let keeps_group = self.owner.is_none_or(|(_, group)| {
                let _ = fchown(file, None, Some(group));
                file.metadata().is_ok_and(|file| file.gid() == group)
            });
            // The folder's default list may name people whom the source does not.
            let acl = self.acl.as_deref().filter(|_| keeps_group);
            let keeps_acl = acl::write(file, acl) && acl == self.acl.as_deref();
            let mode = match (keeps_acl, keeps_group) {
                (false, _) => self.mode & 0o700,
                // Anyone may have changed class, so both get what both had.
                (true, false) => self.mode & 0o700 | ((self.mode & (self.mode >> 3) & 0o7) * 0o11),
                (true, true) => self.mode,
            };
            let _ = file.set_permissions(Permissions::from_mode(mode));
            let _ = fchown(file, self.owner.map(|(user, _)| user), None);

            let Some((user, group)) = self
                .owner
                .filter(|_| self.is_inherited && !self.is_public())
            else {
                return Ok(());
            };
            // Only root can give a file away, but anyone can name its last owners in a list.
            let lost_user = (file.metadata()?.uid() != user).then_some(user);
            let lost_group = (!keeps_group).then_some(group);
            let list = || acl::naming(self.acl.as_deref(), self.mode, lost_user, lost_group);
            let is_kept = lost_user.or(lost_group).is_none() || acl::write(file, Some(&list()));
            let reads_as_member = || mode & 0o040 != 0 && keeps_group && is_member(user, group);
            if is_kept || lost_user.is_none_or(|user| user == 0) || reads_as_member() {
                return Ok(());
            }
            Err(io::Error::other(format!(
                "user {user} owns the old file, and could not read the new one; \
                 run this as that user or as root"
            )))
        }

        /// For a file that holds nothing, and that anyone may need to open.
        pub fn publish(file: &File) {
            let _ = file.set_permissions(Permissions::from_mode(0o644));
        }

        fn is_public(&self) -> bool {
            self.mode & 0o044 == 0o044 && self.acl.is_none()
        }

        fn with_mode(&self, mode: u32) -> Self {
            Self {
                mode,
                ..self.clone()
            }
        }
    }

    fn is_member(user: u32, group: u32) -> bool {
        match (User::from_uid(user.into()), Group::from_gid(group.into())) {
            (Ok(Some(user)), Ok(Some(group))) => {
                user.gid == group.gid || group.mem.contains(&user.name)
            }
            _ => false,
        }
    }
}

/// With an access control list, a file's group bits are only a bound on what the list allows.
#[cfg(target_os = "linux")]
mod acl {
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
    pub fn naming(
        list: Option<&[u8]>,
        mode: u32,
        user: Option<u32>,
        group: Option<u32>,
    ) -> Vec<u8> {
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
        // A list that cannot be read becomes one that cannot be written.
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
}

#[cfg(all(unix, not(target_os = "linux")))]
mod acl {
    pub fn read(_: &std::path::Path) -> Option<Vec<u8>> {
        None
    }

    pub fn naming(_: Option<&[u8]>, _: u32, _: Option<u32>, _: Option<u32>) -> Vec<u8> {
        Vec::new()
    }

    pub fn write(_: &std::fs::File, list: Option<&[u8]>) -> bool {
        list.is_none()
    }
}

/// A new file takes its folder's permissions.
#[cfg(windows)]
mod system {
    use std::fs::{File, Metadata, OpenOptions};
    use std::path::Path;

    #[derive(Clone, Debug, Default, PartialEq, Eq)]
    pub struct Access {}

    impl Access {
        pub fn public() -> Self {
            Self {}
        }

        pub fn of(_: &Path, _: &Metadata) -> Self {
            Self {}
        }

        pub fn derive(&self, _: Option<Self>) -> Self {
            Self {}
        }

        pub fn withhold(_: &mut OpenOptions) {}

        pub fn narrowed(&self, _: &Self) -> Self {
            Self {}
        }

        pub fn grant(&self, _: &File) -> std::io::Result<()> {
            Ok(())
        }

        pub fn publish(_: &File) {}
    }
}
