use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use super::mounts;

#[test]
fn mount_points_are_decoded_once_and_the_top_mount_wins() {
    let mounts = mounts::visible(
        b"1 0 8:1 / /data rw - ext4 /dev/sda1 rw\n\
          garbage\n\
          2 0 8:2 / /mnt/a\\040b\\134040 rw shared:1 master:2 - ext4 /dev/sda2 ro,errors=remount-ro\n\
          3 0 8:3 / /mnt/x\xe9 rw - xfs /dev/sda3 rw\n\
          4 1 8:4 / /data ro - xfs /dev/sda4 rw\n",
    );
    let seen: Vec<_> = mounts
        .iter()
        .map(|mount| (mount.point.as_os_str(), &*mount.device, mount.read_only))
        .collect();
    let path = OsStr::from_bytes;
    assert_eq!(
        seen,
        [
            (path(b"/mnt/a b\\040"), "/dev/sda2", true),
            (path(b"/mnt/x\xe9"), "/dev/sda3", false),
            (path(b"/data"), "/dev/sda4", true)
        ]
    );
}

#[test]
fn a_mount_without_a_device_is_not_one_from_none() {
    let mounts = mounts::visible(b"1 0 0:1 / /a rw - tmpfs none rw\n2 0 0:2 / /b rw - tmpfs  rw\n");
    assert_eq!(Vec::from_iter(mounts.iter().map(|mount| &mount.device)), ["none", ""]);
}
