//! Warnings for the values that a match misses and the cases that it never reaches.
//!
//! The rows of patterns are split on one column after another, as in Maranget's "Warnings for
//! pattern matching". One traversal serves both warnings: a case is used if it comes first in
//! some part, and a part without rows is a missing value.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Checker;
use super::tree::{Case, Constant, Constructor, Kind, Pattern, PatternKind};
use super::types::{Body, Field, Type, TypeName};
use crate::diagnostic::Diagnostic;
use crate::span::Span;

/// The problem is NP-hard, so a match gets no warning if it takes more steps than this per case.
const STEPS_PER_CASE: usize = 20_000;

/// What a pattern asks of the outside of a value.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Test {
    Int(i64),
    Float(u64),
    String(Arc<[u8]>),
    Constructor(Constructor),
    Length(usize),
    Lazy,
}

/// The patterns of a case that are still to match, the next one last. `None` matches anything.
#[derive(Clone)]
struct Row<'a> {
    case: usize,
    guarded: bool,
    columns: Vec<Option<&'a Pattern>>,
}

/// For each test, how many parts a value that passes it has, and the rows that may then match.
type Parts<'a> = BTreeMap<Test, (usize, Vec<Row<'a>>)>;

struct Split<'a> {
    /// The column's type, unless no row looks at it.
    ty: Option<Type>,
    parts: Parts<'a>,
    /// The rows for a value that passes no test.
    default: Vec<Row<'a>>,
}

/// A value, written as a pattern. A compound one needs parentheses as an argument.
#[derive(Clone)]
struct Example {
    text: String,
    is_compound: bool,
}

struct Search<'c, 'a> {
    checker: &'c mut Checker<'a>,
    used: Vec<bool>,
    steps_left: usize,
}

impl Checker<'_> {
    /// Warns of unused cases, and of missing ones if the match is to be `exhaustive`.
    pub(super) fn check_cases(&mut self, cases: &[Case], exhaustive: Option<Span>) {
        let rows = cases.iter().map(|case| (&case.pattern, case.guard.is_some()));
        let Some((used, missing)) = self.coverage(rows) else { return };
        if let (Some(span), Some(example)) = (exhaustive, missing) {
            let mut warning = Diagnostic::warning(
                span,
                format!("this match is not exhaustive: it has no case for `{example}`"),
            );
            if cases.iter().any(|case| case.guard.is_some()) {
                warning =
                    warning.with_hint("cases with `when` do not count, as their guards may fail");
            }
            self.warnings.push(warning);
        }
        for (case, _) in cases.iter().zip(used).filter(|(_, used)| !used) {
            if !matches!(case.body.kind, Kind::Assert(None)) {
                let warning = Diagnostic::warning(case.pattern.span, "this case is unused");
                self.warnings.push(warning.with_hint("the cases before it match all that it does"));
            }
        }
    }

    pub(super) fn check_irrefutable(&mut self, pattern: &Pattern) {
        if !matches!(pattern.kind, PatternKind::Any | PatternKind::Variable(_))
            && let Some((_, Some(example))) = self.coverage([(pattern, false)].into_iter())
        {
            let message = format!("this pattern is not exhaustive: it does not match `{example}`");
            self.warnings.push(Diagnostic::warning(pattern.span, message));
        }
    }

    /// Which of the patterns are used, and a value that none matches.
    fn coverage<'p>(
        &mut self,
        patterns: impl Iterator<Item = (&'p Pattern, bool)>,
    ) -> Option<(Vec<bool>, Option<String>)> {
        if self.here.trusted {
            return None;
        }
        let row = |(case, (pattern, guarded))| Row { case, guarded, columns: vec![Some(pattern)] };
        let rows: Vec<_> = patterns.enumerate().map(row).collect();
        let steps_left = STEPS_PER_CASE * (rows.len() + 10).min(100) + 100 * rows.len();
        let mut search = Search { checker: self, used: vec![false; rows.len()], steps_left };
        let missing = search.missing(rows, 1).and_then(|mut examples| examples.pop());
        (search.steps_left > 0).then(|| (search.used, missing.map(|example| example.text)))
    }
}

impl Search<'_, '_> {
    /// Marks the rows that can be reached, and gives values for the columns that none matches.
    fn missing(&mut self, mut rows: Vec<Row<'_>>, width: usize) -> Option<Vec<Example>> {
        self.steps_left = self.steps_left.saturating_sub((1 + rows.len()) * (1 + width));
        if self.steps_left == 0 {
            return None;
        }
        let matches_all = |row: &Row<'_>| row.columns.iter().all(|it| simplify(*it).is_none());
        let leading = rows.iter().take_while(|row| matches_all(row)).count();
        for row in rows.drain(..leading) {
            self.used[row.case] = true;
            if !row.guarded {
                return None;
            }
        }
        if rows.is_empty() {
            return Some(vec![Example::any(); width]);
        }

        let Split { ty, parts, default } = self.split(rows, width);
        let unnamed = ty.map_or(Some(Example::any()), |ty| self.other_value(ty, &parts));
        let mut found = unnamed.and_then(|head| {
            let mut examples = self.missing(default, width - 1)?;
            examples.push(head);
            Some(examples)
        });
        for (test, (arity, rows)) in parts {
            if let (Some(mut examples), None, Some(ty)) =
                (self.missing(rows, width - 1 + arity), &found, ty)
            {
                let arguments: Vec<_> = examples.drain(width - 1..).rev().collect();
                examples.push(self.example(ty, &test, &arguments));
                found = Some(examples);
            }
        }
        found
    }

    /// Sorts rows by what they ask of the next column.
    fn split<'p>(&mut self, rows: Vec<Row<'p>>, width: usize) -> Split<'p> {
        let mut heads = Vec::new();
        for mut row in rows {
            let head = row.columns.pop().flatten();
            alternatives(head, &mut |head| heads.push((head, row.clone())));
        }
        let mut parts = Parts::new();
        let patterns = heads.iter().filter_map(|(head, _)| *head);
        for pattern in patterns.clone() {
            parts.extend(
                tests(pattern).into_iter().map(|it| (it, (inner(pattern).len(), Vec::new()))),
            );
        }
        let ty = patterns.clone().next().map(|pattern| pattern.ty);
        let mut default = Vec::new();
        for (head, row) in heads {
            let Some(pattern) = head else {
                self.steps_left = self.steps_left.saturating_sub(parts.len() * width);
                for (arity, rows) in parts.values_mut().filter(|_| self.steps_left > 0) {
                    rows.push(row.with(std::iter::repeat_n(None, *arity)));
                }
                default.push(row);
                continue;
            };
            for test in tests(pattern) {
                let (_, rows) = parts.entry(test).or_default();
                rows.push(row.with(inner(pattern).iter().rev().map(Some)));
            }
        }
        Split { ty, parts, default }
    }

    /// A value of type `ty` that passes none of the tests, which are not empty.
    fn other_value(&mut self, ty: Type, tests: &Parts<'_>) -> Option<Example> {
        let name = self.checker.types.head_name(ty)?;
        let absent = |test: &Test| !tests.contains_key(test);
        let (test, arity) =
            match (tests.keys().next()?, &self.checker.types.declarations[name].body) {
                (Test::Constructor(Constructor::Exception(_)), _) => return Some(Example::any()),
                (Test::Constructor(_), Body::Variant(all)) => {
                    let all =
                        (0..).map(|tag| Test::Constructor(Constructor::Tag(tag))).zip(all.iter());
                    all.map(|(test, it)| (test, it.fields.len())).find(|(test, _)| absent(test))?
                }
                (Test::Constructor(_) | Test::Lazy, _) => return None,
                (Test::Int(_), Body::Variant(all)) => {
                    ((0..all.len() as i64).map(Test::Int).find(absent)?, 0)
                }
                (Test::Int(_), _) if name == TypeName::CHAR => {
                    ((97..256).chain(0..97).map(Test::Int).find(absent)?, 0)
                }
                (Test::Int(_), _) => ((0..).map(Test::Int).find(absent)?, 0),
                (Test::Float(_), _) => {
                    ((0..).map(|n| Test::Float(f64::from(n).to_bits())).find(absent)?, 0)
                }
                (Test::String(_), _) => {
                    ((0..).map(|n| Test::String(vec![b'*'; n].into())).find(absent)?, 0)
                }
                (Test::Length(_), _) => {
                    (0..).map(|n| (Test::Length(n), n)).find(|(test, _)| absent(test))?
                }
            };
        Some(self.example(ty, &test, &vec![Example::any(); arity]))
    }

    fn example(&mut self, ty: Type, test: &Test, arguments: &[Example]) -> Example {
        let name = self.checker.types.head_name(ty);
        let body = name.map(|name| &self.checker.types.declarations[name].body);
        let list =
            |separator| arguments.iter().map(|it| &*it.text).collect::<Vec<_>>().join(separator);
        let applied = |name: &str, fields: &[Field]| match arguments {
            [] => Example::simple(name.into()),
            _ if !fields[0].name.is_empty() => {
                Example::compound(format!("{name} {}", record(fields, arguments)))
            }
            [head, tail] if name == "::" => {
                Example::compound(format!("{} :: {}", head.argument(), tail.text))
            }
            [only] => Example::compound(format!("{name} {}", only.argument())),
            _ => Example::compound(format!("{name} ({})", list(", "))),
        };
        let text = match (test, body) {
            (Test::Int(tag), Some(Body::Variant(all))) => all[*tag as usize].name.to_string(),
            (Test::Int(code), _) if name == Some(TypeName::CHAR) => match *code as u8 {
                code @ b' '..=b'~' => format!("{:?}", char::from(code)),
                code => format!("'\\{code:03}'"),
            },
            (Test::Int(value), _) => value.to_string(),
            (Test::Float(bits), _) => format!("{:?}", f64::from_bits(*bits)),
            (Test::String(text), _) => format!("{:?}", String::from_utf8_lossy(text)),
            (Test::Length(_), _) => format!("[|{}|]", list("; ")),
            (Test::Lazy, _) => {
                return Example::compound(format!("lazy {}", arguments[0].argument()));
            }
            (Test::Constructor(Constructor::Exception(id)), _) => {
                let exception = &self.checker.exceptions[*id];
                return applied(exception.name.rsplit('.').next().unwrap_or(""), &exception.fields);
            }
            (Test::Constructor(Constructor::Tag(tag)), Some(Body::Variant(all))) => {
                return applied(&all[*tag as usize].name, &all[*tag as usize].fields);
            }
            (Test::Constructor(_), Some(Body::Record(fields))) => record(fields, arguments),
            (Test::Constructor(_), _) => format!("({})", list(", ")),
        };
        Example::simple(text)
    }
}

impl<'a> Row<'a> {
    fn with(&self, columns: impl Iterator<Item = Option<&'a Pattern>>) -> Row<'a> {
        Row { columns: self.columns.iter().copied().chain(columns).collect(), ..*self }
    }
}

impl Example {
    fn simple(text: String) -> Example {
        Example { text, is_compound: false }
    }

    fn compound(text: String) -> Example {
        Example { text, is_compound: true }
    }

    fn any() -> Example {
        Example::simple("_".into())
    }

    fn argument(&self) -> String {
        if self.is_compound { format!("({})", self.text) } else { self.text.clone() }
    }
}

fn record(fields: &[Field], values: &[Example]) -> String {
    let known = fields.iter().zip(values).filter(|(_, value)| value.text != "_");
    let mut parts: Vec<_> =
        known.map(|(field, value)| format!("{} = {}", field.name, value.text)).collect();
    if parts.is_empty() {
        return "_".into();
    }
    parts.extend((parts.len() < fields.len()).then(|| "_".into()));
    format!("{{ {} }}", parts.join("; "))
}

/// `pattern` without the names at its head; `None` if that leaves nothing.
fn simplify(pattern: Option<&Pattern>) -> Option<&Pattern> {
    match &pattern?.kind {
        PatternKind::Any | PatternKind::Variable(_) => None,
        PatternKind::Alias(inner, _) => simplify(Some(inner)),
        _ => pattern,
    }
}

fn alternatives<'a>(pattern: Option<&'a Pattern>, visit: &mut impl FnMut(Option<&'a Pattern>)) {
    match simplify(pattern) {
        Some(Pattern { kind: PatternKind::Or(all), .. }) => {
            all.iter().for_each(|alternative| alternatives(Some(alternative), visit));
        }
        simple => visit(simple),
    }
}

/// The tests of which a value must pass one to match `pattern`.
fn tests(pattern: &Pattern) -> Vec<Test> {
    vec![match &pattern.kind {
        PatternKind::Constant(Constant::Int(value)) => Test::Int(*value),
        // Adding zero makes `-0.` and `0.` one test.
        PatternKind::Constant(Constant::Float(value)) => Test::Float((value + 0.0).to_bits()),
        PatternKind::Constant(Constant::String(text)) => Test::String(text.clone()),
        PatternKind::Range(first, last) => {
            return (*first..=*last).map(|code| Test::Int(code.into())).collect();
        }
        PatternKind::Construct(constructor, _) => Test::Constructor(*constructor),
        PatternKind::Array(elements) => Test::Length(elements.len()),
        PatternKind::Lazy(_) => Test::Lazy,
        PatternKind::Any
        | PatternKind::Variable(_)
        | PatternKind::Alias(..)
        | PatternKind::Or(_) => {
            unreachable!("`alternatives` leaves only tests")
        }
    }]
}

fn inner(pattern: &Pattern) -> &[Pattern] {
    match &pattern.kind {
        PatternKind::Construct(_, parts) | PatternKind::Array(parts) => parts,
        PatternKind::Lazy(inner) => std::slice::from_ref(inner),
        _ => &[],
    }
}
