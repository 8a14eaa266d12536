//! Opening a wallet's file, and giving a new one its name durably.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;

use crate::Error;
use crate::random::random;

/// Gives the file, and whether it can be written.
pub(super) fn open_file(path: &Path) -> Result<(File, bool), Error> {
    let opened = match OpenOptions::new().read(true).write(true).open(path) {
        Err(error) if matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem) => {
            File::open(path).map(|file| (file, false))
        }
        opened => opened.map(|file| (file, true)),
    };
    opened.map_err(|error| match error.kind() {
        ErrorKind::NotFound => {
            // The whole path shows when the user is in another folder than they think.
            let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
            Error::file(&path, "there is no wallet here; check the path, or make one with `new` or `restore`")
        }
        _ => Error::file(path, error),
    })
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."))
}

fn sync_folder(folder: &Path) -> io::Result<()> {
    #[cfg(test)]
    tests::SYNCED.with_borrow_mut(|synced| synced.push(folder.to_owned()));
    File::open(folder)?.sync_all()
}

pub(super) fn sync_name(path: &Path) -> io::Result<()> {
    sync_folder(folder_of(path))
}

/// Makes a folder, and syncs its name and each one above. A program that was killed may have made any of them.
fn create_folder(folder: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    let is_not_ours = |kind| {
        use ErrorKind::{InvalidInput, PermissionDenied, ReadOnlyFilesystem, Unsupported};
        matches!(kind, PermissionDenied | ReadOnlyFilesystem | InvalidInput | Unsupported)
    };
    folder.canonicalize()?.ancestors().skip(1).try_for_each(|parent| match sync_folder(parent) {
        Err(error) if is_not_ours(error.kind()) => Ok(()),
        synced => synced,
    })
}

/// Writes a private file beside `path`, syncs it, and lets `publish` give it its name.
pub(super) fn write_whole(
    path: &Path,
    parts: &[&[u8]],
    publish: impl FnOnce(&Path) -> io::Result<()>,
) -> Result<(), Error> {
    let folder = folder_of(path);
    let draft = folder.join(format!(".wallet-{}.new", hex::encode(random::<8>()?)));
    let write = || {
        create_folder(folder)?;
        let mut file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(&draft)?;
        parts.iter().try_for_each(|part| file.write_all(part))?;
        file.sync_all()?;
        publish(&draft)
    };
    let written = write();
    let _ = fs::remove_file(&draft);
    written.and_then(|()| sync_name(path)).map_err(|error| Error::file(path, error))
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;
    use std::path::PathBuf;

    use crate::{Language, Phrase, Wallet};

    thread_local! {
        pub static SYNCED: RefCell<Vec<PathBuf>> = const { RefCell::new(Vec::new()) };
    }

    #[test]
    fn each_folder_that_is_made_for_a_wallet_is_synced_in_its_parent() {
        let scratch = tempfile::tempdir().unwrap();
        let top = scratch.path().canonicalize().unwrap();
        let phrase = Phrase::generate(Language::default(), 12).unwrap();
        Wallet::create(&top.join("share/permit/wallet"), &phrase, "", None).unwrap();
        let synced = SYNCED.take();
        for folder in [top.join("share/permit"), top.join("share"), top] {
            assert!(synced.contains(&folder), "{folder:?} is not in {synced:?}");
        }
    }
}
