//! Finds benchmarks, and builds them with each compiler.
//!
//! A benchmark is `NAME.fl` with its output in `NAME.out`, and perhaps twins `NAME.ml`, `NAME.c`,
//! `NAME.hs` and `NAME.ss`. Comments at its top give `args:`, `source:` and a `small:` size.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use tempfile::TempDir;

use crate::measure::{Cost, Outcome, fastest};

pub struct Benchmark {
    pub name: String,
    path: PathBuf,
    text: String,
}

impl Benchmark {
    /// Those in one folder of `benches/`, by name.
    pub fn all_in(folder: &str) -> Outcome<Vec<Benchmark>> {
        let mut benchmarks = Vec::new();
        for entry in
            fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("benches").join(folder))?
        {
            let path = entry?.path();
            if let Some(name) = path.file_name().and_then(|name| name.to_str()?.strip_suffix(".fl"))
            {
                benchmarks.push(Benchmark {
                    name: name.into(),
                    text: fs::read_to_string(&path)?,
                    path,
                });
            }
        }
        benchmarks.sort_by(|first, second| first.name.cmp(&second.name));
        Ok(benchmarks)
    }

    /// The value of the comment `(* key: value *)`.
    pub fn header(&self, key: &str) -> Option<&str> {
        let prefix = format!("(* {key}: ");
        self.text.lines().find_map(|line| line.strip_prefix(&prefix)?.strip_suffix(" *)"))
    }

    /// The same algorithm in another language.
    pub fn twin(&self, extension: &str) -> Option<PathBuf> {
        Some(self.path.with_extension(extension)).filter(|path| path.exists())
    }

    /// Runs builds of it side by side. At another `size` than its own, they only have to agree.
    pub fn race(&self, programs: &[PathBuf], size: Option<u64>) -> Outcome<Vec<Cost>> {
        let (arguments, expected) = match size {
            Some(size) => (size.to_string(), None),
            None => (
                self.header("args").unwrap_or_default().into(),
                Some(fs::read(self.path.with_extension("out"))?),
            ),
        };
        let command = |program| {
            let mut command = Command::new(program);
            command
                .args(arguments.split_whitespace())
                .envs(self.source().map(|path| ("FL_SOURCE", path)));
            command
        };
        fastest(&mut programs.iter().map(command).collect::<Vec<_>>(), expected.as_deref())
    }

    fn source(&self) -> Option<PathBuf> {
        self.header("source").map(|name| self.path.with_file_name(name))
    }
}

/// A temporary folder in which executables are built.
pub struct Workshop {
    folder: TempDir,
    compiler: PathBuf,
}

impl Workshop {
    pub fn new() -> Outcome<Workshop> {
        let compiler = env::var_os("FCC").unwrap_or_else(|| env!("CARGO_BIN_EXE_fcc").into());
        Ok(Workshop { folder: TempDir::new()?, compiler: fs::canonicalize(compiler)? })
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn compiler(&self) -> &Path {
        &self.compiler
    }

    pub fn fcc(&self, benchmark: &Benchmark, flags: &[&str]) -> Outcome<PathBuf> {
        let mut command = Command::new(&self.compiler);
        if let Some(source) = benchmark.source() {
            command.arg("--source").arg(source);
        }
        self.build(
            command.args(flags).arg(&benchmark.path),
            &format!("{}-fcc{}", benchmark.name, flags.concat()),
        )
    }

    pub fn with_and_without_globalization(&self, benchmark: &Benchmark) -> Outcome<[PathBuf; 2]> {
        Ok([self.fcc(benchmark, &[])?, self.fcc(benchmark, &["--no-globalize"])?])
    }

    /// Builds its imperative twin, or else the very same text.
    pub fn ocaml(&self, benchmark: &Benchmark) -> Outcome<PathBuf> {
        let source = benchmark.twin("ml").unwrap_or_else(|| benchmark.path.clone());
        fs::copy(source, self.folder().join("main.ml"))?;
        let flags = ["-O3", "-inline", "200", "-w", "-a", "main.ml"];
        self.build(Command::new("ocamlopt").args(flags), &format!("{}-ocaml", benchmark.name))
    }

    pub fn c(&self, benchmark: &Benchmark) -> Outcome<PathBuf> {
        let source = benchmark.path.with_extension("c");
        self.build(
            Command::new("cc").arg("-O2").arg(source).arg("-lm"),
            &format!("{}-c", benchmark.name),
        )
    }

    pub fn haskell(&self, benchmark: &Benchmark) -> Outcome<PathBuf> {
        let source = benchmark.path.with_extension("hs");
        let flags = ["-O2", "-v0", "-outputdir", &benchmark.name];
        self.build(Command::new("ghc").args(flags).arg(source), &format!("{}-ghc", benchmark.name))
    }

    pub fn build(&self, command: &mut Command, name: &str) -> Outcome<PathBuf> {
        let executable = self.folder().join(name);
        match command.arg("-o").arg(&executable).current_dir(self.folder()).status() {
            Ok(status) if status.success() => Ok(executable),
            Ok(status) => Err(format!("{command:?} failed: {status}").into()),
            Err(error) => Err(format!("cannot run {:?}: {error}", command.get_program()).into()),
        }
    }
}
