//! Who may read a new file: those who could read what it comes from, and nobody else. Where
//! it takes the place of a file, those who could read that still can.

#[cfg(target_os = "linux")]
mod acl;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod system;

pub use system::Access;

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
