//! Disks and file systems.

mod btrfs;
mod df;
mod disk;
mod fibrechannel;
mod filecount;
mod md;
mod nfs;
mod nvme;
#[cfg(test)]
mod tests;
mod xfs;
mod zfs_arc;

use pollard_engine::input::InputKind;

pub(crate) const INPUTS: &[InputKind] = &[
    InputKind::of::<btrfs::Btrfs>(),
    InputKind::of::<df::Df>(),
    InputKind::of::<disk::Disk>(),
    InputKind::of::<fibrechannel::FibreChannel>(),
    InputKind::of::<filecount::FileCount>(),
    InputKind::of::<md::Md>(),
    InputKind::of::<nfs::Nfs>(),
    InputKind::of::<nvme::Nvme>(),
    InputKind::of::<xfs::Xfs>(),
    InputKind::of::<zfs_arc::ZfsArc>(),
];
