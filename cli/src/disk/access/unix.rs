//! Owners, modes and access control lists.

use std::fs::{File, Metadata, OpenOptions, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::Path;
use std::sync::LazyLock;

use nix::unistd::{Group, User};
use rustix::fs::Mode;
use rustix::process::umask;

use super::acl;

/// The umask can be read only by setting it, so for that moment it is set to the strictest.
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
    /// Whether the new file replaces one with this access, whose owner must still be able to
    /// read it.
    is_inherited: bool,
}

/// For the owner alone, since bytes that come from no file may be secret.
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
    /// For bytes that are no secret: only the umask limits it.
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

    /// The access for a new file that is made from this one's bytes, and may replace `old`.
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
            // The group and others keep their rights only if they may read the source.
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
            self.clone().within_mode_of(other)
        } else {
            Self {
                acl: None,
                ..self.with_mode(self.mode & 0o700)
            }
        }
    }

    /// The same, less the rights that the mode of `other` denies to the group and to others.
    pub fn within_mode_of(self, other: &Self) -> Self {
        self.with_mode(self.mode & (other.mode | 0o700))
    }

    /// Until [`Self::grant`], nobody else can open the file.
    pub fn withhold(options: &mut OpenOptions) {
        options.mode(0o600);
    }

    /// Gives a file this owner, group, mode and ACL. Whatever the system refuses leaves the
    /// file more private, which is an error only if it locks out the owner of the file that it
    /// replaces.
    pub fn grant(&self, file: &File) -> io::Result<()> {
        let keeps_group = self.owner.is_none_or(|(_, group)| {
            let _ = fchown(file, None, Some(group));
            file.metadata().is_ok_and(|file| file.gid() == group)
        });
        // The folder's default ACL may name people whom the source does not, so it is replaced.
        let acl = self.acl.as_deref().filter(|_| keeps_group);
        let keeps_acl = acl::write(file, acl) && acl == self.acl.as_deref();
        let mode = match (keeps_acl, keeps_group) {
            (false, _) => self.mode & 0o700,
            // The group differs, so it and all others get only the rights that both had.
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
        // Only root can give a file away, but anyone can name the old owners in an ACL.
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

    /// Lets everyone read a lock file, which is empty.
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
