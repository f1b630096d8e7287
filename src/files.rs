//! Reading the program's files, and writing what is made of them.

use std::fs::{self, File, Metadata, Permissions};
use std::io::{self, Read, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;

use fcc_frontend::source::SIZE_LIMIT;

use crate::failure::{Failure, Outcome, complaint};

/// What an output is, as the permissions that it gets before the umask.
#[derive(Clone, Copy)]
pub enum Kind {
    Data = 0o666,
    Executable = 0o777,
}

/// The files of one compilation. It remembers those that it read, so as never to overwrite one.
#[derive(Default)]
pub struct Files {
    inputs: Vec<(u64, u64)>,
}

impl Files {
    pub fn read(&mut self, path: &Path) -> Outcome<Vec<u8>> {
        self.try_read(path).map_err(|error| Failure::file("read", path, &error))
    }

    /// The name and contents of the file beside `main` that defines `module`, if there is one:
    /// `foo.fl` or `Foo.fl`, or else the same with the extension of `main`.
    pub fn read_module(
        &mut self,
        module: &str,
        main: &Path,
    ) -> Result<Option<(String, Vec<u8>)>, String> {
        let stems = [module[..1].to_ascii_lowercase() + &module[1..], module.to_owned()];
        let extensions = [Some("fl".as_ref()), main.extension()].into_iter().flatten();
        let mut candidates = extensions.flat_map(|extension| {
            stems.iter().map(move |stem| main.with_file_name(stem).with_extension(extension))
        });
        let Some(path) = candidates.find(|path| path != main && path.is_file()) else {
            return Ok(None);
        };
        let bytes = self.try_read(&path).map_err(|error| complaint("read", &path, &error))?;
        Ok(Some((path.to_string_lossy().into_owned(), bytes)))
    }

    fn try_read(&mut self, path: &Path) -> io::Result<Vec<u8>> {
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        if metadata.is_dir() {
            return Err(folder());
        }
        let mut bytes = Vec::with_capacity(SIZE_LIMIT.min(metadata.len() as usize));
        if file.take(SIZE_LIMIT as u64 + 1).read_to_end(&mut bytes)? > SIZE_LIMIT {
            return Err(io::Error::other(format!("it is past the limit of {SIZE_LIMIT} bytes")));
        }
        self.inputs.push(identity(&metadata));
        Ok(bytes)
    }

    /// Writes all of `bytes` to `path`, or leaves it as it was.
    pub fn write(&self, path: &Path, bytes: &[u8], kind: Kind) -> Outcome {
        let written = match fs::metadata(path) {
            Ok(existing) if existing.is_dir() => Err(folder()),
            // A device or a pipe, such as `/dev/null`, must not be replaced.
            Ok(existing) if !existing.is_file() => fs::write(path, bytes),
            Ok(existing) if self.inputs.contains(&identity(&existing)) => {
                let name = path.display();
                let message =
                    format!("`{name}` is an input, and would be overwritten: use `-o FILE`");
                return Err(Failure::Usage(message));
            }
            Ok(_) => fs::canonicalize(path).and_then(|target| replace(&target, bytes, kind)),
            Err(_) => replace(path, bytes, kind),
        };
        written.map_err(|error| Failure::file("write", path, &error))
    }
}

/// A folder for intermediate files, which is removed when this is dropped.
pub fn scratch_folder() -> Outcome<tempfile::TempDir> {
    (tempfile::Builder::new().prefix("fcc-").tempdir())
        .map_err(|error| Failure::file("make a folder in", &std::env::temp_dir(), &error))
}

/// Writes beside `path` and then renames, which also works while an old executable is running.
fn replace(path: &Path, bytes: &[u8], kind: Kind) -> io::Result<()> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".fcc-").permissions(Permissions::from_mode(kind as u32));
    let mut file = builder.tempfile_in(path.parent().unwrap_or(path))?;
    file.write_all(bytes)?;
    file.persist(path).map(drop).map_err(|failure| failure.error)
}

fn identity(metadata: &Metadata) -> (u64, u64) {
    (metadata.dev(), metadata.ino())
}

fn folder() -> io::Error {
    io::Error::other("it is a directory, not a file")
}
