//! The words of the language. A token carries no value: the parser reads that from its text.

use logos::Logos;

/// A kind of token.
///
/// Comments and literals are only started here. They nest, or need errors of their own, so the
/// [lexer](super::lexer) finds their ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Logos)]
#[logos(skip r"[ \t\n\r\x0C]+")]
#[logos(subpattern symbol = r"[!$%&*+\-./:<=>?@^|~]")]
#[logos(subpattern after_dot = r"[!$%&*+\-/:=>?@^|]")]
#[logos(subpattern after_keyword = r"[$&*+\-/<=>@^|]")]
#[rustfmt::skip]
pub enum Token {
    #[regex(r"[a-z_][A-Za-z0-9_']*", priority = 1)] Lower,
    #[regex(r"[A-Z][A-Za-z0-9_']*")] Upper,
    #[regex(r"[0-9]")] Int,
    #[token("\"")] String,
    #[token("(*")] Comment,
    Float,
    Char,
    QuotedString,

    #[token("and")] And,
    #[token("as")] As,
    #[token("assert")] Assert,
    #[token("begin")] Begin,
    #[token("constraint")] Constraint,
    #[token("do")] Do,
    #[token("done")] Done,
    #[token("downto")] Downto,
    #[token("else")] Else,
    #[token("end")] End,
    #[token("exception")] Exception,
    #[token("external")] External,
    #[token("false")] False,
    #[token("for")] For,
    #[token("fun")] Fun,
    #[token("function")] Function,
    #[token("functor")] Functor,
    #[token("if")] If,
    #[token("in")] In,
    #[token("include")] Include,
    #[token("lazy")] Lazy,
    #[token("let")] Let,
    #[token("match")] Match,
    #[token("module")] Module,
    #[token("mutable")] Mutable,
    #[token("nonrec")] Nonrec,
    #[token("of")] Of,
    #[token("open")] Open,
    #[token("private")] Private,
    #[token("rec")] Rec,
    #[token("sig")] Sig,
    #[token("struct")] Struct,
    #[token("then")] Then,
    #[token("to")] To,
    #[token("true")] True,
    #[token("try")] Try,
    #[token("type")] Type,
    #[token("val")] Val,
    #[token("when")] When,
    #[token("while")] While,
    #[token("with")] With,

    /// A word that is reserved for objects and classes.
    #[token("class")] #[token("inherit")] #[token("initializer")] #[token("method")]
    #[token("new")] #[token("object")] #[token("virtual")]
    ObjectKeyword,

    #[token("(")] LeftParenthesis,
    #[token(")")] RightParenthesis,
    #[token("[")] LeftBracket,
    #[token("]")] RightBracket,
    #[token("[|")] LeftArray,
    #[token("|]")] RightArray,
    #[token("{")] LeftBrace,
    #[token("}")] RightBrace,
    #[token("[@")] Attribute,
    #[token("[@@")] ItemAttribute,
    #[token("[@@@")] FloatingAttribute,
    #[token("[%")] #[token("[%%")] Extension,

    #[token("->")] Arrow,
    #[token("<-")] LeftArrow,
    #[token("`")] Backquote,
    #[token("|")] Bar,
    #[token(":")] Colon,
    #[token("::")] Cons,
    #[token(":=")] ColonEqual,
    #[token(":>")] Coerce,
    #[token(",")] Comma,
    #[token(".")] Dot,
    #[token("..")] DotDot,
    #[token("=")] Equal,
    #[token("#")] Hash,
    #[token("?")] Question,
    #[token("'")] Quote,
    #[token(";")] Semicolon,
    #[token(";;")] DoubleSemicolon,
    #[token("*")] Star,
    #[token("~")] Tilde,
    #[token("_")] Underscore,

    /// `+`, `-`, `+.` or `-.`, which may also stand before an operand.
    #[token("+")] #[token("-")] #[token("+.")] #[token("-.")]
    Sign,
    #[regex(r"!(?&symbol)*|[~?](?&symbol)+", priority = 1)]
    Prefix,
    #[token("||")] #[token("or")]
    Disjunction,
    #[token("&&")] #[token("&")]
    Conjunction,
    #[regex(r"[=<>|&$](?&symbol)*", priority = 1)] #[token("!=")]
    Comparison,
    #[regex(r"[@^](?&symbol)*")]
    Concatenation,
    #[regex(r"[+\-](?&symbol)+", priority = 1)]
    Additive,
    #[regex(r"[*/%](?&symbol)*", priority = 1)]
    #[token("mod")] #[token("land")] #[token("lor")] #[token("lxor")]
    Multiplicative,
    #[regex(r"\*\*(?&symbol)*")] #[token("lsl")] #[token("lsr")] #[token("asr")]
    Power,
    #[regex(r"#((?&symbol)|#)+")]
    HashOperator,
    #[regex(r"\.(?&after_dot)(?&symbol)*")]
    IndexOperator,
    #[regex(r"let(?&after_keyword)(?&after_dot)*")]
    LetOperator,
    #[regex(r"and(?&after_keyword)(?&after_dot)*")]
    AndOperator,

    /// Where the lexer met an error and stopped.
    Error,
    EndOfFile,
}

impl Token {
    /// Whether this may stand between parentheses as the name of a value.
    pub fn is_operator(self) -> bool {
        use Token::*;
        matches!(self, ColonEqual | Equal | Star | Sign | Prefix | HashOperator)
            || matches!(self, Disjunction | Conjunction | Comparison | Concatenation)
            || matches!(self, Additive | Multiplicative | Power | LetOperator | AndOperator)
    }

    /// Whether this is a constant by itself.
    pub fn is_literal(self) -> bool {
        use Token::*;
        matches!(self, Int | Float | Char | String | QuotedString | True | False)
    }

    /// Whether this starts an expression that can be a function's argument.
    pub fn starts_simple_expression(self) -> bool {
        use Token::*;
        self.starts_name_or_bracket() || self.is_literal() || matches!(self, Begin | Prefix)
    }

    /// Whether this starts an expression.
    pub fn starts_expression(self) -> bool {
        use Token::*;
        self.starts_simple_expression()
            || matches!(self, Let | LetOperator | Fun | Function | Match | Try | If | While | For)
            || matches!(self, Assert | Lazy | Sign | ObjectKeyword)
    }

    /// Whether this starts a pattern that can be a function's parameter.
    pub fn starts_simple_pattern(self) -> bool {
        self.starts_name_or_bracket()
            || self.is_literal()
            || matches!(self, Token::Underscore | Token::Sign)
    }

    /// Left-out constructs count, so that the parser reaches them and can name them.
    fn starts_name_or_bracket(self) -> bool {
        use Token::*;
        matches!(self, Lower | Upper | LeftParenthesis | LeftBracket | LeftArray | LeftBrace)
            || matches!(self, Backquote | Extension)
    }

    /// The token that closes this one, and its text.
    pub fn closer(self) -> Option<(Token, &'static str)> {
        use Token::*;
        Some(match self {
            LeftParenthesis => (RightParenthesis, ")"),
            LeftBracket | Attribute | ItemAttribute | FloatingAttribute | Extension => {
                (RightBracket, "]")
            }
            LeftArray => (RightArray, "|]"),
            LeftBrace => (RightBrace, "}"),
            Begin | Struct | Sig => (End, "end"),
            Do => (Done, "done"),
            _ => return None,
        })
    }

    /// Whether this closes a bracket of any kind.
    pub fn is_closer(self) -> bool {
        use Token::*;
        matches!(self, RightParenthesis | RightBracket | RightArray | RightBrace | End | Done)
    }
}
