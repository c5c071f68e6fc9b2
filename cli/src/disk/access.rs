//! Who may read a new file: those who could read what it comes from, and nobody else.

pub use system::Access;

#[cfg(unix)]
mod system {
    use std::fs::{File, Metadata, OpenOptions, Permissions};
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
    use std::path::Path;
    use std::sync::LazyLock;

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
    }

    /// That of bytes which come from no file.
    impl Default for Access {
        fn default() -> Self {
            Self {
                owner: None,
                mode: 0o666,
                acl: None,
            }
        }
    }

    impl Access {
        pub fn of(path: &Path, metadata: &Metadata) -> Self {
            if !metadata.is_file() {
                return Self::default();
            }
            Self {
                owner: Some((metadata.uid(), metadata.gid())),
                mode: metadata.mode() & 0o777,
                acl: acl::read(path),
            }
        }

        /// For a file with this one's bytes in another form, which takes the place of `old`.
        pub fn derive(&self, old: Option<Self>) -> Self {
            let Some(old) = old else {
                #[allow(clippy::useless_conversion, reason = "it has 16 bits on macOS")]
                let mode = self.mode & 0o666 & !u32::from(UMASK.bits()) | 0o600;
                return self.with_mode(mode);
            };
            if self.is_public() {
                old.with_mode(old.mode | 0o400)
            } else if (old.owner, &old.acl) == (self.owner, &self.acl) {
                let readers = (self.mode & 0o044) >> 2;
                old.with_mode(old.mode & (0o700 | (readers * 0o7)) | 0o400)
            } else {
                self.with_mode(self.mode & old.mode & 0o666 | 0o600)
            }
        }

        /// Until [`Self::grant`], nobody else can open the file.
        pub fn withhold(options: &mut OpenOptions) {
            options.mode(0o600);
        }

        /// Whatever the system refuses leaves the file more private, so nothing here is an error.
        pub fn grant(&self, file: &File) {
            let keeps_group = self.owner.is_none_or(|(_, group)| {
                let _ = fchown(file, None, Some(group));
                file.metadata().is_ok_and(|file| file.gid() == group)
            });
            // The folder's default list may name people whom the source does not.
            let acl = self.acl.as_deref().filter(|_| keeps_group);
            let keeps_acl =
                self.owner.is_none() || acl::write(file, acl) && acl == self.acl.as_deref();
            let mode = match (keeps_acl, keeps_group) {
                (false, _) => self.mode & 0o700,
                // Anyone may have changed class, so both get what both had.
                (true, false) => self.mode & 0o700 | ((self.mode & (self.mode >> 3) & 0o7) * 0o11),
                (true, true) => self.mode,
            };
            let _ = file.set_permissions(Permissions::from_mode(mode));
            let _ = fchown(file, self.owner.map(|(user, _)| user), None);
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
}

/// With an access control list, a file's group bits are only a bound on what the list allows.
#[cfg(target_os = "linux")]
mod acl {
    use std::fs::File;
    use std::path::Path;

    use rustix::fs::{XattrFlags, fremovexattr, fsetxattr, getxattr};
    use rustix::io::Errno;

    const NAME: &str = "system.posix_acl_access";

    pub fn read(path: &Path) -> Option<Vec<u8>> {
        let mut list = [0; 4096];
        match getxattr(path, NAME, &mut list[..]) {
            Ok(len) => Some(list[..len].to_vec()),
            Err(Errno::NODATA | Errno::NOTSUP | Errno::NOENT) => None,
            // A list that cannot be read becomes one that cannot be written.
            Err(_) => Some(vec![0]),
        }
    }

    /// Returns whether the file now has exactly that list.
    pub fn write(file: &File, list: Option<&[u8]>) -> bool {
        match list {
            Some(list) => fsetxattr(file, NAME, list, XattrFlags::empty()).is_ok(),
            None => matches!(
                fremovexattr(file, NAME),
                Ok(()) | Err(Errno::NODATA | Errno::NOTSUP)
            ),
        }
    }
}

#[cfg(all(unix, not(target_os = "linux")))]
mod acl {
    pub fn read(_: &std::path::Path) -> Option<Vec<u8>> {
        None
    }

    pub fn write(_: &std::fs::File, _: Option<&[u8]>) -> bool {
        true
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
        pub fn of(_: &Path, _: &Metadata) -> Self {
            Self {}
        }

        pub fn derive(&self, _: Option<Self>) -> Self {
            Self {}
        }

        pub fn withhold(_: &mut OpenOptions) {}

        pub fn grant(&self, _: &File) {}

        pub fn publish(_: &File) {}
    }
}
