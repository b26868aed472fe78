//! What to tell the user of a store that fails.

use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use rusqlite::ErrorCode;

/// `error`, followed by its cure if one is known.
pub(crate) fn with_cure(error: &anyhow::Error) -> String {
    cure(error).map_or_else(|| format!("{error:#}"), |cure| format!("{error:#}; {cure}"))
}

const DAMAGED: &str = "it is damaged: stop the daemon and restore a backup, or move the file away to start a new store";
const READ_ONLY: &str = "it is read-only: let the daemon's user write to the file and its folder, on a writable disk";

fn cure(error: &anyhow::Error) -> Option<&'static str> {
    error.chain().find_map(|cause| match cause.downcast_ref::<rusqlite::Error>() {
        Some(error) => match error.sqlite_error_code()? {
            ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase => Some(DAMAGED),
            ErrorCode::ReadOnly | ErrorCode::PermissionDenied => Some(READ_ONLY),
            ErrorCode::CannotOpen => Some("check that the file is there, and that this user may use it and its folder"),
            ErrorCode::DiskFull | ErrorCode::SystemIoFailure => Some("check that its disk works, and has room"),
            ErrorCode::DatabaseBusy => Some("another program holds it locked"),
            _ => None,
        },
        None => {
            let kind = cause.downcast_ref::<io::Error>()?.kind();
            matches!(kind, io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem).then_some(READ_ONLY)
        }
    })
}

pub(in crate::daemon) fn is_damage(error: &anyhow::Error) -> bool {
    cure(error) == Some(DAMAGED)
}

/// What tells a file from another under the same name. `None` if there is none.
pub(in crate::daemon) fn identity(path: &Path) -> Option<(u64, u64)> {
    path.metadata().ok().map(|file| (file.dev(), file.ino()))
}
