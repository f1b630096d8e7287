//! `__LOC__` and its kin, whose values depend on where they are written.

use super::Checker;
use crate::syntax::ast::{Expression, ExpressionKind, Literal, Path};

impl Checker<'_> {
    /// The constant that `path` stands for, if it is one of these names.
    pub(super) fn location(&self, path: &Path) -> Option<Expression> {
        let span = path.name.span;
        let file = self.files.sources.get(span.file).filter(|_| path.modules.is_empty())?;
        let (name, (line, first)) = (file.name(), file.line_and_byte(span.start));
        let last = first + (span.end - span.start);
        let literal = |literal| Expression { kind: ExpressionKind::Literal(literal), span };
        let text = |text: &str| literal(Literal::String(text.as_bytes().into()));
        let number = |number: u32| literal(Literal::Int(number.into()));
        let modules = format!("{}{}", self.here.unit, self.here.path);
        Some(match &*path.name.text {
            "__FILE__" => text(name),
            "__LINE__" => number(line),
            "__LOC__" => text(&format!("File {name:?}, line {line}, characters {first}-{last}")),
            "__MODULE__" => text(modules.split('.').next()?),
            "__FUNCTION__" => text((modules + &self.here.defining.join(".")).trim_end_matches('.')),
            "__POS__" => {
                let parts = vec![text(name), number(line), number(first), number(last)];
                Expression { kind: ExpressionKind::Tuple(parts), span }
            }
            _ => return None,
        })
    }
}
