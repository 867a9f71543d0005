//! File systems that can change without this kernel's knowledge.

use std::path::Path;

/// What kind of file system `path` is on, if it is one of those.
pub(super) fn kind_at(path: &Path) -> Option<&'static str> {
    kind(rustix::fs::statfs(path).ok()?.f_type as u32)
}

/// The numbers are those of statfs(2).
fn kind(magic: u32) -> Option<&'static str> {
    Some(match magic {
        0x6969 => "NFS",
        0x517b | 0xff53_4d42 | 0xfe53_4d42 => "SMB",
        0x6573_5546 => "FUSE",
        0x0102_1997 => "9P",
        0x00c3_6400 => "Ceph",
        0x5346_414f | 0x6b41_4653 => "AFS",
        0x0116_1970 => "GFS2",
        0x7461_636f => "OCFS2",
        0x0bd0_0bd0 => "Lustre",
        0x4750_4653 => "GPFS",
        0x786f_4256 => "VirtualBox shared folders",
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn network_file_systems_are_told_from_local_ones() {
        assert_eq!(kind(rustix::fs::NFS_SUPER_MAGIC as u32), Some("NFS"));
        let (ext4, tmpfs) = (0xef53, 0x0102_1994);
        assert_eq!((kind(ext4), kind(tmpfs), kind_at("/proc".as_ref())), (None, None, None));
    }
}
