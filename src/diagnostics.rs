//! Draws errors and warnings: as text with the source line marked, or as JSON for editors.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use fcc_frontend::diagnostic::{Diagnostic, Severity};
use fcc_frontend::source::{SourceFile, Sources, stray_byte};
use fcc_frontend::span::Span;
use serde_json::{Value, json};

/// The most diagnostics that are drawn as text.
const MOST_SHOWN: usize = 50;
/// A span of more lines is marked on its first alone.
const MOST_MARKED_LINES: u32 = 8;
/// Marks that are further apart are drawn in separate excerpts.
const MOST_EXCERPT_BYTES: u32 = 20_000;

/// Diagnostics as text, each followed by an empty line if it quotes the source.
pub fn text(diagnostics: &[Diagnostic], sources: &Sources, colour: bool) -> String {
    let mut text = String::new();
    for diagnostic in diagnostics.iter().take(MOST_SHOWN) {
        let level = match diagnostic.severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
        };
        text += &draw(level, diagnostic, sources, colour);
    }
    if diagnostics.len() > MOST_SHOWN {
        let more = diagnostics.len() - MOST_SHOWN;
        text += &format!("… and {more} more, which `fcc check --format json` lists\n");
    }
    text
}

/// One diagnostic as text, under the heading `level`.
pub fn draw(level: Level, diagnostic: &Diagnostic, sources: &Sources, colour: bool) -> String {
    let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
    let drawn = renderer.render(&[group(level, diagnostic, sources)]);
    let readable = |shown| stray_byte(shown).map_or(shown, |_| char::REPLACEMENT_CHARACTER);
    let end = if diagnostic.span.is_user() { "\n\n" } else { "\n" };
    drawn.chars().map(readable).chain(end.chars()).collect()
}

/// A span with what is to be said of it.
struct Mark<'a> {
    kind: AnnotationKind,
    span: Span,
    label: Option<&'a str>,
}

fn group<'a>(level: Level<'a>, diagnostic: &'a Diagnostic, sources: &'a Sources) -> Group<'a> {
    let mut group = Group::with_title(level.primary_title(&diagnostic.message));
    let mut marks = marks(diagnostic);
    while let Some(&Mark { span: anchor, .. }) = marks.first()
        && let Some(file) = sources.get(anchor.file)
    {
        let is_near = |mark: &Mark| {
            mark.span.file == anchor.file
                && mark.span.start.abs_diff(anchor.start) < MOST_EXCERPT_BYTES
        };
        let (near, far) = marks.into_iter().partition(is_near);
        group = excerpt(group, file, near);
        marks = far;
    }
    group.elements(diagnostic.hints.iter().map(|hint| Level::HELP.message(hint)))
}

/// The marks in the user's own files, the primary one first. A label on its span becomes its text.
fn marks(diagnostic: &Diagnostic) -> Vec<Mark<'_>> {
    let mut marks =
        vec![Mark { kind: AnnotationKind::Primary, span: diagnostic.span, label: None }];
    for (span, label) in &diagnostic.labels {
        if *span == diagnostic.span && marks[0].label.is_none() {
            marks[0].label = Some(label);
        } else {
            marks.push(Mark { kind: AnnotationKind::Context, span: *span, label: Some(label) });
        }
    }
    marks.retain(|mark| mark.span.is_user());
    marks
}

/// Adds the lines that `marks` touch. The renderer gets only those, since its time is that of all
/// the text it is given.
fn excerpt<'a>(group: Group<'a>, file: &'a SourceFile, mut marks: Vec<Mark<'a>>) -> Group<'a> {
    let line_of = |offset| file.line_and_byte(offset).0;
    let extent =
        |line| file.line(line).map_or(0..0, |(start, text)| start..start + text.len() as u32);
    for Mark { span, .. } in &mut marks {
        span.end = span.end.max(span.start);
        if line_of(span.end) - line_of(span.start) >= MOST_MARKED_LINES {
            span.end = extent(line_of(span.start)).end;
        }
    }
    let first = marks.iter().map(|mark| line_of(mark.span.start)).min().unwrap_or(1);
    let last = marks.iter().map(|mark| line_of(mark.span.end)).max().unwrap_or(1);
    let (start, end) = (extent(first).start, extent(last).end);
    let within = |offset: u32| (offset.min(end) - start) as usize;
    let annotate = |mark: &Mark<'a>| {
        mark.kind.span(within(mark.span.start)..within(mark.span.end)).label(mark.label)
    };
    let snippet = Snippet::source(&file.text()[start as usize..end as usize])
        .path(file.name())
        .line_start(first as usize)
        .annotations(marks.iter().map(annotate));
    group.element(snippet)
}

/// Diagnostics as `{"diagnostics": […]}`.
pub fn json(diagnostics: &[Diagnostic], sources: &Sources) -> Value {
    let one = |diagnostic: &Diagnostic| {
        let labels = diagnostic.labels.iter().filter(|(span, _)| span.is_user());
        let mut object = located(diagnostic.span, &diagnostic.message, sources);
        object["severity"] = json!(match diagnostic.severity {
            Severity::Error => "error",
            Severity::Warning => "warning",
        });
        object["labels"] = labels.map(|(span, text)| located(*span, text, sources)).collect();
        object["hints"] = json!(diagnostic.hints);
        object
    };
    json!({ "diagnostics": diagnostics.iter().map(one).collect::<Value>() })
}

fn located(span: Span, message: &str, sources: &Sources) -> Value {
    let place = |start| sources.location(Span { start, ..span }).filter(|_| span.is_user());
    let (start, end) = (place(span.start), place(span.end));
    json!({
        "message": message,
        "file": start.map(|start| start.file),
        "line": start.map(|start| start.line),
        "column": start.map(|start| start.column),
        "end_line": end.map(|end| end.line),
        "end_column": end.map(|end| end.column),
    })
}
