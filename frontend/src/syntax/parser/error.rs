//! The wording of syntax errors, with hints for the usual slips.

use super::Parser;
use crate::diagnostic::Diagnostic;
use crate::syntax::NESTING_LIMIT;
use crate::syntax::lexer::Lexeme;
use crate::syntax::token::Token;

/// The most characters of a token that a message repeats.
const LONGEST_QUOTATION: usize = 40;

/// A construct of OCaml that FL does not have.
#[derive(Clone, Copy)]
pub enum LeftOut {
    Objects,
    OptionalArguments,
    PolymorphicVariants,
    Gadts,
    FirstClassModules,
    RecursiveModules,
    ExtensibleWithParameters,
    Extensions,
    Directives,
    Bigarrays,
    TypeConstraints,
    AbstractModuleTypes,
    ApplicationsInPaths,
    RedefinedConstructors,
}

impl LeftOut {
    /// Its name, and what to write instead.
    fn wording(self) -> (&'static str, &'static str) {
        match self {
            Self::Objects => ("objects and classes", "use a record of functions"),
            Self::OptionalArguments => ("optional arguments", "pass an `option`"),
            Self::PolymorphicVariants => ("polymorphic variants", "declare a variant type"),
            Self::Gadts => ("GADTs", "declare the constructor with `of`, and no result type"),
            Self::FirstClassModules => ("first-class modules", "use a functor or a record"),
            Self::RecursiveModules => ("recursive modules", "use `type … and` or `let rec … and`"),
            Self::ExtensibleWithParameters => {
                ("extensible variants with parameters", "declare one for each argument")
            }
            Self::Extensions => ("extension nodes", "there is no preprocessor"),
            Self::Directives => ("toplevel directives", "`Foo.x` finds `foo.fl` beside this file"),
            Self::Bigarrays => ("`Bigarray` and its indices", "use an array, as in `a.(i)`"),
            Self::TypeConstraints => ("`constraint` clauses", "put the type in for the parameter"),
            Self::AbstractModuleTypes => ("abstract module types", "give it a definition"),
            Self::ApplicationsInPaths => (
                "functor applications in the paths of module types",
                "name the result first: `module M = F (X)`",
            ),
            Self::RedefinedConstructors => {
                ("new meanings of `[]`, `::`, `()`, `true` and `false`", "name the constructor")
            }
        }
    }
}

impl Parser<'_> {
    /// The next token starts a construct that FL does not have.
    pub(super) fn left_out(&self, construct: LeftOut) -> Diagnostic {
        let (name, remedy) = construct.wording();
        Diagnostic::error(self.span(), format!("{name} are left out of FL")).with_hint(remedy)
    }

    pub(super) fn too_deep(&self) -> Diagnostic {
        let message = format!("nesting goes past the limit of {NESTING_LIMIT} levels");
        Diagnostic::error(self.span(), message).with_hint("name some of the parts with `let`")
    }

    /// The next token is not `what` the grammar asks for.
    pub(super) fn expected(&self, what: &str) -> Diagnostic {
        self.unusable_token().unwrap_or_else(|| self.plain_mismatch(what))
    }

    /// Like [`expected`](Self::expected), where a name could have stood.
    pub(super) fn expected_name(&self, what: &str) -> Diagnostic {
        let word = self.spelling();
        match self.peek() {
            Token::Lower => self.plain_mismatch(what).with_hint("it must start with a capital"),
            Token::Upper => self.plain_mismatch(what).with_hint("it must not start with a capital"),
            Token::Underscore => self.plain_mismatch(what),
            _ if self.at_word() => self
                .plain_mismatch(what)
                .with_hint(format!("`{word}` is a keyword, so it cannot be a name")),
            _ => self.expected(what),
        }
    }

    /// The next token is not `what` the keyword `opener` needs in order to go on.
    pub(super) fn unfinished(&self, what: &str, opener: Lexeme) -> Diagnostic {
        self.unusable_token().unwrap_or_else(|| {
            let label = format!("this `{}` needs {what}", self.text_of(opener.span));
            self.plain_mismatch(what).with_label(opener.span, label)
        })
    }

    /// The next token does not close `opener`. If no later one does either, the fault is the opener's.
    pub(super) fn unclosed(&self, opener: Lexeme) -> Diagnostic {
        let opening = self.text_of(opener.span);
        let closing = opener.token.closer().map_or("", |(_, text)| text);
        let closed_later = self.distance_to_closer(opener).is_some();
        if let Some(error) = self.unusable_token() {
            error
        } else if closed_later || self.peek().is_closer() || self.lexical_error.is_some() {
            self.plain_mismatch(&format!("`{closing}`"))
                .with_label(opener.span, format!("to close this `{opening}`"))
        } else {
            let message = format!("this `{opening}` is never closed: expected `{closing}`");
            Diagnostic::error(opener.span, message)
                .with_label(self.span(), format!("found {} instead", self.found()))
        }
    }

    /// The error for a token that is wrong wherever it stands.
    fn unusable_token(&self) -> Option<Diagnostic> {
        let construct = match self.peek() {
            Token::Error => return self.lexical_error.clone(),
            Token::ObjectKeyword => {
                let hint =
                    format!("`{}` is still a keyword, and cannot be a name", self.spelling());
                return Some(self.left_out(LeftOut::Objects).with_hint(hint));
            }
            Token::Hash if self.starts_phrase() => LeftOut::Directives,
            Token::Hash => LeftOut::Objects,
            Token::Question => LeftOut::OptionalArguments,
            Token::Backquote => LeftOut::PolymorphicVariants,
            Token::Extension => LeftOut::Extensions,
            _ => return None,
        };
        Some(self.left_out(construct))
    }

    fn starts_phrase(&self) -> bool {
        let before = &self.text[..self.span().start as usize];
        self.position == 0
            || before.ends_with('\n')
            || self.previous().token == Token::DoubleSemicolon
    }

    fn plain_mismatch(&self, what: &str) -> Diagnostic {
        let message = format!("expected {what}, found {}", self.found());
        let mut error = Diagnostic::error(self.span(), message);
        error.hints.extend(self.usual_slip().filter(|_| what != "`then`").map(String::from));
        // A missing quote makes nonsense of all that follows, and the lexer knows the suspect.
        let suspects = self.lexical_error.iter().flat_map(|lexical| &lexical.labels);
        error.labels.extend(suspects.filter(|(span, _)| span.start < self.span().start).cloned());
        error
    }

    fn found(&self) -> String {
        let text = self.spelling();
        match self.peek() {
            Token::EndOfFile => "the end of the file".into(),
            Token::String | Token::QuotedString => "a string".into(),
            Token::Char => "a character".into(),
            _ if text.len() > LONGEST_QUOTATION => format!("`{}…`", &text[..LONGEST_QUOTATION]),
            _ => format!("`{text}`"),
        }
    }

    fn usual_slip(&self) -> Option<&'static str> {
        Some(match (self.previous().token, self.peek()) {
            (Token::Semicolon, Token::Else) => "a `;` ends the `if`: remove the one before `else`",
            (_, Token::Else) => {
                "a `;` ends an `if`: a branch of several statements needs `begin … end` around it"
            }
            (_, Token::LeftArrow) => {
                "`<-` assigns to a field or to an element; a reference is assigned with `:=`"
            }
            (_, Token::Quote) => "a character is one byte between `'`; a string is between `\"`",
            (_, Token::Comparison) if self.spelling() == "=>" => "the arrow is written `->`",
            (_, Token::Multiplicative) if self.spelling().starts_with("//") => {
                "a comment is written `(* … *)`"
            }
            (Token::Star, Token::RightParenthesis) => "this `*)` closes no comment",
            _ => return None,
        })
    }
}
