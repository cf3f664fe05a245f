//! This machine's /proc with made-up containers that come and go, and a small disk.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use pollard_tests::run;
use tempfile::TempDir;

const PODS: u64 = 10;

/// The host that the agent reads, whose cgroups come and go.
pub struct Host {
    directory: TempDir,
    churn: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Host {
    pub fn start() -> Self {
        let mut host = Self { directory: TempDir::new().unwrap(), churn: None };
        let cgroups = host.root().join("sys/fs/cgroup");
        fs::create_dir_all(&cgroups).unwrap();
        fs::write(cgroups.join("cgroup.controllers"), "").unwrap();
        std::os::unix::fs::symlink("/proc", host.root().join("proc")).unwrap();
        fs::create_dir(host.disk()).unwrap();
        run(Command::new("mount").args(["-t", "tmpfs", "-o", "size=8m", "soak"]).arg(host.disk()));
        let (stop, stopped) = channel();
        let churn = std::thread::spawn(move || {
            let pod = |number: u64| {
                cgroups.join(format!("kubepods/pod00000000-0000-0000-0000-{number:012x}"))
            };
            for number in PODS.. {
                make_cgroup(&pod(number));
                make_cgroup(&pod(number).join(format!("{number:064x}")));
                let _ = fs::remove_dir_all(pod(number - PODS));
                if stopped.recv_timeout(Duration::from_millis(500))
                    != Err(RecvTimeoutError::Timeout)
                {
                    return;
                }
            }
        });
        host.churn = Some((stop, churn));
        host
    }

    pub fn root(&self) -> PathBuf {
        self.directory.path().join("root")
    }

    pub fn disk(&self) -> PathBuf {
        self.directory.path().join("disk")
    }

    /// The disk is full while `work` runs.
    pub fn with_full_disk(&self, work: impl FnOnce()) {
        let ballast = self.disk().join("ballast");
        let error = fs::write(&ballast, vec![0; 9 << 20]).unwrap_err();
        assert_eq!(error.kind(), std::io::ErrorKind::StorageFull);
        work();
        fs::remove_file(ballast).unwrap();
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        if let Some((stop, churn)) = self.churn.take() {
            drop(stop);
            let _ = churn.join();
        }
        let _ = Command::new("umount").arg(self.disk()).status();
    }
}

fn make_cgroup(path: &Path) {
    fs::create_dir_all(path).unwrap();
    for (file, text) in [
        ("cpu.stat", "usage_usec 3000\nuser_usec 2000\nsystem_usec 1000\n"),
        ("memory.current", "1000"),
        ("memory.stat", "anon 500\nfile 450\ninactive_file 400\n"),
        ("pids.current", "5"),
    ] {
        fs::write(path.join(file), text).unwrap();
    }
}
