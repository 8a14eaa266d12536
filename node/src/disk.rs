//! Looking for files and making folders, so that an error has its true cause and a crash loses no folder.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind};
use std::path::Path;

/// `None` only if nothing is there. A link that leads nowhere, or a folder that may not be entered, is an error.
pub(crate) fn look(path: &Path) -> io::Result<Option<Metadata>> {
    match path.metadata() {
        Err(error) if error.kind() == ErrorKind::NotFound => {}
        found => return found.map(Some),
    }
    let Some(link) = path.ancestors().find(|part| part.is_symlink() && !part.exists()) else {
        return Ok(None);
    };
    Err(io::Error::other(format!(
        "{} is a link to {}, which is not there. Mount its disk, or mend the link",
        link.display(),
        fs::read_link(link)?.display()
    )))
}

/// What to do about an error, to follow its text.
pub(crate) fn way_out(error: &io::Error) -> &'static str {
    match error.kind() {
        ErrorKind::PermissionDenied => {
            ". Run this as the user who owns the home, and see that all of it is theirs"
        }
        ErrorKind::NotADirectory => ". A file stands where a folder should be",
        ErrorKind::ReadOnlyFilesystem => ". Mount the disk for writing",
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => ". Make room, and start the node again",
        _ => "",
    }
}

/// Makes a folder and its missing parents. A new folder's name is durable only once its parent is synced.
pub(crate) fn create_folder(path: &Path) -> io::Result<()> {
    create_with(path, |parent| File::open(parent)?.sync_all())
}

fn create_with(path: &Path, mut sync: impl FnMut(&Path) -> io::Result<()>) -> io::Result<()> {
    let path = std::path::absolute(path)?;
    look(&path)?;
    let missing = path.ancestors().take_while(|folder| !folder.exists()).count();
    fs::create_dir_all(&path)?;
    path.ancestors().skip(1).take(missing).try_for_each(&mut sync)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parent_of_each_new_folder_is_synced() {
        let scratch = tempfile::TempDir::new().unwrap();
        let synced_for = |name: &str| {
            let mut synced = Vec::new();
            let note = |folder: &Path| {
                synced.push(folder.strip_prefix(scratch.path()).unwrap().to_str().unwrap().to_owned());
                Ok(())
            };
            create_with(&scratch.path().join(name), note).unwrap();
            synced
        };
        assert_eq!(synced_for("nodes/north/data"), ["nodes/north", "nodes", ""]);
        assert_eq!(synced_for("nodes/east"), ["nodes"]);
        assert!(synced_for("nodes/east").is_empty());
    }
}
