//! A program with its expectations: comments such as `(* exit: 2 *)` on lines of their own.

use std::fs;
use std::path::{Path, PathBuf};

pub struct Case {
    pub path: PathBuf,
    directives: Vec<(String, String)>,
}

impl Case {
    pub fn read(path: PathBuf) -> Case {
        let text = String::from_utf8_lossy(&fs::read(&path).unwrap()).into_owned();
        let directive = |line: &str| {
            let comment = line.strip_prefix("(* ")?.strip_suffix(" *)")?;
            let (name, value) = comment.split_once(": ").unwrap_or((comment, ""));
            Some((name.to_owned(), value.to_owned()))
        };
        Case { directives: text.lines().filter_map(directive).collect(), path }
    }

    /// A file that expects nothing is a module of another case.
    pub fn is_test(&self) -> bool {
        self.has("error-line")
            || ["left", "right", "need"].iter().any(|order| self.stdout(order).is_some())
    }

    /// The values of every directive of this name.
    pub fn all(&self, name: &'static str) -> impl Iterator<Item = &str> {
        self.directives.iter().filter(move |(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub fn has(&self, name: &'static str) -> bool {
        self.all(name).next().is_some()
    }

    pub fn number(&self, name: &'static str) -> Option<u64> {
        self.all(name).next().map(|value| value.parse().unwrap())
    }

    pub fn words(&self, name: &'static str) -> impl Iterator<Item = &str> {
        self.all(name).flat_map(str::split_whitespace)
    }

    pub fn orders(&self) -> Vec<String> {
        self.all("orders")
            .next()
            .unwrap_or("left right")
            .split_whitespace()
            .map(String::from)
            .collect()
    }

    /// The compiler's options.
    pub fn flags(&self) -> Vec<PathBuf> {
        let source =
            self.all("source").flat_map(|name| ["--source".into(), self.folder().join(name)]);
        self.words("flags").map(PathBuf::from).chain(source).collect()
    }

    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap()
    }

    /// `NAME.ORDER.out`, or else `NAME.out`.
    pub fn stdout(&self, order: &str) -> Option<Vec<u8>> {
        let read = |extension: &str| fs::read(self.path.with_extension(extension)).ok();
        read(&format!("{order}.out")).or_else(|| read("out"))
    }

    /// `NAME.in`
    pub fn stdin(&self) -> Option<fs::File> {
        fs::File::open(self.path.with_extension("in")).ok()
    }
}
