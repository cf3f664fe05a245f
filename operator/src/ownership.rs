//! Hands the state directory to the agent's user, with no capability but CHOWN.

use std::os::unix::fs::{MetadataExt, lchown};
use std::path::Path;
use std::{fs, io};

/// What is in it changes hands too, so that an agent with a new user finds its spool and its files.
/// A directory's own turn comes last, so a run that is cut short is finished by the next.
pub fn give(path: &Path, user: u32) -> io::Result<()> {
    let metadata = path.symlink_metadata()?;
    if metadata.uid() == user {
        return Ok(());
    }
    if metadata.is_dir() {
        // Without DAC_OVERRIDE, root can look only into its own directories.
        lchown(path, Some(0), None)?;
        fs::read_dir(path)?.try_for_each(|entry| give(&entry?.path(), user))?;
    }
    lchown(path, Some(user), None)
}
