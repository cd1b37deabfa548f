//! Brings what was written to the disk.

use std::{fs::File, io};

/// Returns once the file or folder is on its disk or file server. This is also where NFS reports
/// a full quota, since the standard library ignores the errors of closing.
pub(crate) fn sync(file: &File) -> io::Result<()> {
    // On macOS `sync_data` asks the drive to empty its cache, which SMB shares cannot do.
    file.sync_data()
        .or_else(|error| match is_unsupported(&error) {
            true => Ok(rustix::fs::fsync(file)?),
            false => Err(error),
        })
}

/// Whether the file system lacks a kind of sync, as opposed to having failed at it.
pub(crate) fn is_unsupported(error: &io::Error) -> bool {
    use rustix::io::Errno;
    let lacking = [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOTTY, Errno::INVAL];
    Errno::from_io_error(error).is_some_and(|errno| lacking.contains(&errno))
}
