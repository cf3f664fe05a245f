//! Debian's kernel under qemu, for what this machine's kernel lacks. It has no network card.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use tempfile::TempDir;

use crate::{program, run};

/// A virtual machine that is being prepared. It starts with busybox and the agent in /bin.
pub struct Guest {
    folder: TempDir,
    release: String,
}

/// A path of the packages in `guest-packages.txt`, which `cargo xtask test` unpacks.
fn unpacked(path: &str) -> PathBuf {
    let default = || env::home_dir().unwrap_or_else(env::temp_dir).join(".cache");
    let cache = env::var_os("XDG_CACHE_HOME").map_or_else(default, PathBuf::from);
    let path = cache.join("pollard/guest").join(path.trim_start_matches('/'));
    assert!(path.exists(), "{} is missing; `cargo xtask test` unpacks it", path.display());
    path
}

impl Default for Guest {
    fn default() -> Self {
        let modules = fs::read_dir(unpacked("/lib/modules")).unwrap().next().unwrap().unwrap();
        let release = modules.file_name().into_string().unwrap();
        let guest = Self { folder: TempDir::new().unwrap(), release };
        guest.add_packaged("/bin/busybox");
        guest.copy(program("pollard-agent"), "/bin/pollard-agent");
        guest
    }
}

impl Guest {
    fn place(&self, path: &str) -> PathBuf {
        let path = self.folder.path().join("root").join(path.trim_start_matches('/'));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        path
    }

    pub fn write(&self, path: &str, text: &str) {
        fs::write(self.place(path), text).unwrap();
    }

    /// With the libraries that it needs.
    pub fn copy(&self, from: impl AsRef<Path>, to: &str) {
        fs::copy(&from, self.place(to)).unwrap();
        let libraries = Command::new("ldd").arg(from.as_ref()).output().unwrap().stdout;
        for path in
            String::from_utf8_lossy(&libraries).split_whitespace().filter(|it| it.starts_with('/'))
        {
            fs::copy(path, self.place(path)).unwrap();
        }
    }

    /// Adds a program from the packages in `guest-packages.txt`.
    pub fn add_packaged(&self, path: &str) {
        self.copy(unpacked(path), path);
    }

    /// Makes a module, and those that it needs, available to the guest's `modprobe`.
    pub fn add_module(&self, name: &str) {
        let add = |file: &str| {
            let path = format!("/lib/modules/{}/{file}", self.release);
            fs::copy(unpacked(&path), self.place(&path)).unwrap();
            unpacked(&path)
        };
        let table = fs::read_to_string(add("modules.dep")).unwrap();
        // Each line is a module's file, a colon, and the files that it needs.
        let is_its_line =
            |line: &&str| line.split(':').next().unwrap().contains(&format!("/{name}.ko"));
        let line = table.lines().find(is_its_line).unwrap_or_else(|| panic!("no module {name}"));
        for file in line.split([':', ' ']).filter(|file| !file.is_empty()) {
            add(file);
        }
    }

    /// Boots it, runs a shell script, and gives what that printed. Every command must succeed.
    #[track_caller]
    pub fn run(&self, qemu_flags: &str, script: &str) -> String {
        self.write("script", script);
        self.write(
            "init",
            "#!/bin/busybox sh\n/bin/busybox --install -s /bin; mkdir -p /proc /sys /dev\n\
             mount -t proc proc /proc; mount -t sysfs sysfs /sys; mount -t devtmpfs dev /dev\n\
             sh -ex /script >/output && stty -F /dev/ttyS1 raw && cat /output >/dev/ttyS1\npoweroff -f\n",
        );
        fs::set_permissions(self.place("init"), fs::Permissions::from_mode(0o755)).unwrap();
        let pack = "cd root; find . | cpio -o -H newc >../initramfs";
        run(Command::new("sh").args(["-c", pack]).current_dir(&self.folder));
        let machine = "600 qemu-system-x86_64 -m 768 -nodefaults -display none -no-reboot \
                       -serial stdio -serial file:output -initrd initramfs";
        let mut qemu = Command::new("timeout");
        qemu.args(machine.split_whitespace()).args(qemu_flags.split_whitespace());
        qemu.arg("-kernel").arg(unpacked(&format!("/boot/vmlinuz-{}", self.release)));
        qemu.args(["-append", "console=ttyS0 quiet panic=-1 no_timer_check cryptomgr.notests"]);
        let console = run(qemu.current_dir(&self.folder));
        let output = fs::read_to_string(self.folder.path().join("output")).unwrap();
        assert!(!output.is_empty(), "the script failed:\n{console}");
        output
    }
}
