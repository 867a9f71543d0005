//! File systems whose files the kernel makes up. They store nothing, some of their files never end,
//! and reading others takes their content from whoever waits for it.

use std::path::Path;

/// The numbers of statfs(2).
const MADE_UP: [u32; 13] = [
    0x0000_9fa0, // proc
    0x6265_6572, // sysfs
    0x6462_6720, // debugfs
    0x7472_6163, // tracefs
    0x7363_6673, // securityfs
    0xf97c_ff8c, // selinuxfs
    0x0027_e0eb, // cgroup
    0x6367_7270, // cgroup2
    0x6265_6570, // configfs
    0xcafe_4a11, // bpf
    0x0000_1cd1, // devpts
    0x4249_4e4d, // binfmt_misc
    0x6573_5543, // fusectl
];

pub(crate) fn makes_up(folder: &Path) -> bool {
    rustix::fs::statfs(folder).is_ok_and(|found| MADE_UP.contains(&(found.f_type as u32)))
}
