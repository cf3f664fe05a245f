//! The columns of /proc/net/rpc, as collectd and node_exporter call them. `-` has no name.

/// The names of one NFS version's procedures, in the order of their columns.
pub struct Procedures {
    pub collectd: &'static str,
    pub node: &'static str,
}

pub const V2: Procedures = Procedures {
    collectd: "null getattr setattr root lookup readlink read wrcache write create remove rename link \
               symlink mkdir rmdir readdir fsstat",
    node: "Null GetAttr SetAttr Root Lookup ReadLink Read WrCache Write Create Remove Rename Link \
           SymLink MkDir RmDir ReadDir FsStat",
};

pub const V3: Procedures = Procedures {
    collectd: "null getattr setattr lookup access readlink read write create mkdir symlink mknod \
               remove rmdir rename link readdir readdirplus fsstat fsinfo pathconf commit",
    node: "Null GetAttr SetAttr Lookup Access ReadLink Read Write Create MkDir SymLink MkNod \
           Remove RmDir Rename Link ReadDir ReadDirPlus FsStat FsInfo PathConf Commit",
};

/// The two disagree on which of GETDEVICEINFO and LAYOUTGET comes first. Each keeps its own order,
/// so that a series goes on where the other program left off.
pub const V4_CLIENT: Procedures = Procedures {
    collectd: "null read write commit open open_confirm open_noattr open_downgrade close setattr \
               fsinfo renew setclientid setclientid_confirm lock lockt locku access getattr lookup \
               lookupp remove rename link symlink create pathconf statfs readlink readdir \
               server_caps delegreturn getacl setacl fs_locations release_lockowner secinfo \
               fsid_present exchange_id create_session destroy_session sequence get_lease_time \
               reclaim_complete layoutget getdeviceinfo layoutcommit layoutreturn secinfo_no_name \
               test_stateid free_stateid getdevicelist bind_conn_to_session destroy_clientid seek \
               allocate deallocate layoutstats clone copy",
    node: "Null Read Write Commit Open OpenConfirm OpenNoattr OpenDowngrade Close Setattr FsInfo \
           Renew SetClientID SetClientIDConfirm Lock Lockt Locku Access Getattr Lookup LookupRoot \
           Remove Rename Link Symlink Create Pathconf StatFs ReadLink ReadDir ServerCaps DelegReturn \
           GetACL SetACL FsLocations ReleaseLockowner Secinfo FsidPresent ExchangeID CreateSession \
           DestroySession Sequence GetLeaseTime ReclaimComplete GetDeviceInfo LayoutGet LayoutCommit \
           LayoutReturn SecinfoNoName TestStateID FreeStateID GetDeviceList BindConnToSession \
           DestroyClientID Seek Allocate DeAllocate LayoutStats Clone",
};

pub const V4_SERVER: Procedures = Procedures { collectd: "null compound", node: "" };

/// By the operations' numbers in the protocol, which start at 3.
pub const V4_OPERATIONS: Procedures = Procedures {
    collectd: "- - reserved access close commit create delegpurge delegreturn getattr getfh link lock \
               lockt locku lookup lookupp nverify open openattr open_confirm open_downgrade putfh \
               putpubfh putrootfh read readdir readlink remove rename renew restorefh savefh secinfo \
               setattr setclientid setcltid_confirm verify write release_lockowner backchannel_ctl \
               bind_conn_to_session exchange_id create_session destroy_session free_stateid \
               get_dir_delegation getdeviceinfo getdevicelist layoutcommit layoutget layoutreturn \
               secinfo_no_name sequence set_ssv test_stateid want_delegation destroy_clientid \
               reclaim_complete allocate copy copy_notify deallocate ioadvise layouterror layoutstats \
               offloadcancel offloadstatus readplus seek write_same clone",
    node: "- - - Access Close Commit Create DelegPurge DelegReturn GetAttr GetFH Link Lock Lockt Locku \
           Lookup LookupRoot Nverify Open OpenAttr OpenConfirm OpenDgrd PutFH - - Read ReadDir \
           ReadLink Remove Rename Renew RestoreFH SaveFH SecInfo SetAttr SetClientID \
           SetClientIDConfirm Verify Write RelLockOwner",
};
