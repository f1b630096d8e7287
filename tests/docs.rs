//! Runs the `console` blocks of the manual, and compares what they print with what it says.
//!
//! Each page gets a folder with a copy of `examples/` and `benches/`. In a block, a line that
//! starts with `$ ` is a command for `sh`, and the lines after it are its output and errors
//! together; `$?` is the status of the command before. `…` matches any text within a line, and a
//! line of only `…` any lines. A block that opens with `title=NAME` after its language is saved
//! under that name, and one that opens with `from=PATH` must have only lines of that file, in
//! order.
//!
//! Every link within the project must lead to a file, and to a heading if it names one.

mod support;

use std::fs;
use std::path::Path;
use std::process::ExitCode;

use libtest_mimic::{Arguments, Failed, Trial};

const ANYTHING: &str = "…";

fn main() -> ExitCode {
    let mut pages = ["README.md", "CONTRIBUTING.md"].map(support::project).to_vec();
    pages.extend(support::files_with("md", &support::project("docs")));
    let mut trials = vec![Trial::test("patterns", patterns)];
    for page in pages {
        let name = page.strip_prefix(support::project("")).unwrap().display().to_string();
        let text = fs::read_to_string(&page).unwrap();
        trials.push(Trial::test(name, move || {
            check_links(&text, &page)?;
            check_blocks(&text)
        }));
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

/// The fenced blocks of a page: what follows the opening fence, and the lines within.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("\n```")
        .skip(1)
        .step_by(2)
        .map(|block| block.split_once('\n').unwrap_or((block, "")))
}

fn check_links(text: &str, page: &Path) -> Result<(), Failed> {
    let prose = text.split("\n```").step_by(2);
    let links = prose.flat_map(|part| part.split("](").skip(1));
    for link in links.filter_map(|rest| rest.split(')').next()).filter(|it| !it.contains("://")) {
        let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
        let target = if file.is_empty() { page.into() } else { page.with_file_name(file) };
        let has_heading = |text: String| text.lines().filter_map(anchor_of).any(|it| it == anchor);
        if !target.exists() || !anchor.is_empty() && !has_heading(fs::read_to_string(target)?) {
            return Err(format!("the link to `{link}` leads nowhere").into());
        }
    }
    Ok(())
}

/// What links call a line, if it is a heading.
fn anchor_of(line: &str) -> Option<String> {
    let title = line.strip_prefix('#')?.trim_start_matches('#').trim().to_lowercase();
    let kept = title.chars().filter(|&it| it.is_alphanumeric() || " -_".contains(it));
    Some(kept.collect::<String>().replace(' ', "-"))
}

fn check_blocks(page: &str) -> Result<(), Failed> {
    let folder = tempfile::tempdir()?;
    for file in ["examples", "benches"]
        .iter()
        .flat_map(|name| support::files_under(&support::project(name)))
    {
        let copy = folder.path().join(file.strip_prefix(support::project(""))?);
        fs::create_dir_all(copy.parent().unwrap())?;
        fs::copy(file, copy)?;
    }
    for (info, body) in blocks(page) {
        if let Some((_, name)) = info.split_once(" title=") {
            fs::write(folder.path().join(name), format!("{body}\n"))?;
        } else if let Some((_, path)) = info.split_once(" from=") {
            check_excerpt(body, &fs::read_to_string(support::project(path))?)?;
        } else if info == "console" {
            check_session(body, folder.path())?;
        }
    }
    Ok(())
}

fn check_excerpt(excerpt: &str, whole: &str) -> Result<(), Failed> {
    let mut rest = whole.lines();
    match excerpt.lines().find(|line| !line.is_empty() && !rest.any(|it| it == *line)) {
        Some(line) => Err(format!("an excerpt has a line that its file lacks:\n{line}").into()),
        None => Ok(()),
    }
}

fn check_session(session: &str, folder: &Path) -> Result<(), Failed> {
    let session = session.strip_prefix("$ ").ok_or("a console block must start with a command")?;
    let mut status = 0;
    for step in session.split("\n$ ") {
        let (command, expected) = step.split_once('\n').unwrap_or((step, ""));
        let finished = support::shell(&format!("exec 2>&1; (exit {status}); {command}"), folder);
        let actual = finished.text();
        status = finished.status;
        // A command with no output to compare must at least succeed.
        if !matches_lines(&lines(expected), &lines(&actual)) || actual.is_empty() && status != 0 {
            let complaint =
                format!("$ {command}\n{actual}-- status {status}; expected:\n{expected}");
            return Err(complaint.into());
        }
    }
    Ok(())
}

fn lines(text: &str) -> Vec<&str> {
    text.trim_end().lines().map(str::trim_end).collect()
}

fn matches_lines(patterns: &[&str], lines: &[&str]) -> bool {
    match (patterns, lines) {
        ([ANYTHING, rest @ ..], _) => {
            (0..=lines.len()).any(|skip| matches_lines(rest, &lines[skip..]))
        }
        ([pattern, rest @ ..], [line, others @ ..]) => {
            matches(pattern, line) && matches_lines(rest, others)
        }
        _ => patterns.is_empty() && lines.is_empty(),
    }
}

fn matches(pattern: &str, line: &str) -> bool {
    let Some((prefix, rest)) = pattern.split_once(ANYTHING) else { return pattern == line };
    line.strip_prefix(prefix).is_some_and(|line| {
        (0..=line.len()).filter_map(|skip| line.get(skip..)).any(|tail| matches(rest, tail))
    })
}

/// The checks must be able to fail.
fn patterns() -> Result<(), Failed> {
    let holds = |pattern, text| matches_lines(&lines(pattern), &lines(text));
    assert!(holds("took … ms\n…\nend", "took 3.5 ms\none\ntwo\nend\n"));
    assert!(!holds("took … ms", "took 3.5 s"));
    assert!(!holds("one", "one\ntwo"));
    assert!(!holds("…\nend", "one\ntwo"));
    assert!(check_excerpt("two\none", "one\ntwo").is_err());
    let follows = |text| check_links(text, &support::project("README.md")).is_ok();
    assert!(follows("[a](docs/command.md#exit-status)"));
    assert!(!follows("[a](docs/command.md#exits)") && !follows("[a](docs/none.md)"));
    Ok(())
}
