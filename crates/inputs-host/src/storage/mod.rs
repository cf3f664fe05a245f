//! Disks and file systems.

mod bcache;
mod btrfs;
mod df;
mod disk;
mod dmmultipath;
mod fibrechannel;
mod filecount;
mod md;
mod mountstats;
mod nfs;
mod nvme;
mod tapestats;
#[cfg(test)]
mod tests;
mod xfs;
mod zfs_arc;

pub(crate) use df::Df;
pub(crate) use disk::is_left_out_by_node_exporter;
use pollard_engine::input::InputKind;

pub(crate) const INPUTS: &[InputKind] = &[
    InputKind::of::<bcache::Bcache>(),
    InputKind::of::<btrfs::Btrfs>(),
    InputKind::of::<df::Df>(),
    InputKind::of::<disk::Disk>(),
    InputKind::of::<dmmultipath::DmMultipath>(),
    InputKind::of::<fibrechannel::FibreChannel>(),
    InputKind::of::<filecount::FileCount>(),
    InputKind::of::<md::Md>(),
    InputKind::of::<mountstats::MountStats>(),
    InputKind::of::<nfs::Nfs>(),
    InputKind::of::<nvme::Nvme>(),
    InputKind::of::<tapestats::TapeStats>(),
    InputKind::of::<xfs::Xfs>(),
    InputKind::of::<zfs_arc::ZfsArc>(),
];
