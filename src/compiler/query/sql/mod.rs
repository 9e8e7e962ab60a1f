//! SQL, as SQLite speaks it, becomes the query tree. Whatever has no place there is refused by name.

mod calls;
mod comments;
mod expression;
mod from;
mod operators;
mod order;
mod recursion;
mod scope;
mod select;
mod subqueries;
mod windows;

use sqlparser::ast::{self, Spanned};
use sqlparser::dialect::SQLiteDialect;
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Location, Span as TokenSpan, Token, TokenWithSpan, Tokenizer, Whitespace};

use super::remarks::Remarks;
use super::tree::{Query, Relation, Term};
use super::typing::Type;
use super::{Uses, typing};
use crate::base::error::{Error, Result};
use crate::base::names::Names;
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::Schema;
use crate::base::source::{Name, Source, Span};
use crate::base::syntax::quoting_hint;
use crate::base::value::Value;
use crate::base::words::clipped;

/// How deeply parentheses and subqueries may nest.
const MOST_NESTING: usize = 50;
const MOST_OPERATORS: usize = 10_000;

pub fn bind(source: &Source, schema: &Schema, uses: &mut Uses) -> Result<Query> {
    let mut binder = Binder::new(source, schema, uses);
    let statement = binder.parse(&comments::ended_by_returns(&source.text))?;
    let ast::Statement::Query(query) = &statement else {
        let verb: String = statement.to_string().split(' ').take(1).collect();
        return Err(Error::input(format!("{verb} is not supported: a query can only read"))
            .at(&binder.place(statement.span()))
            .help("write a SELECT, or Datalog such as `Q(x) :- people(name: x).`"));
    };
    let mut query = binder.outermost(query)?;

    let mut taken = Names::default();
    query.names = query.names.iter().map(|name| taken.exact(name)).collect();
    if let Some(message) = binder.ignored_collation {
        binder.remarks.add(Notice::new(NoticeKind::Meaning, message));
    }
    let Remarks { notices, ordered_blindly } = binder.remarks;
    Ok(Query { notices, ordered_blindly, ..query })
}

pub struct View {
    pub relation: Relation,
    pub columns: Vec<(String, Type)>,
    /// Where the relation compares exactly, but the view does not.
    pub ignored_collation: Option<String>,
    pub remarks: Remarks,
}

pub fn bind_view(source: &Source, schema: &Schema, uses: &mut Uses) -> Result<View> {
    let mut binder = Binder::new(source, schema, uses);
    // A view means what it does to SQLite, where only a line feed ends a comment.
    let ast::Statement::Query(mut query) = binder.parse(&source.text)? else {
        return Err(Error::input("it is not a query"));
    };
    // Without a LIMIT, the order of its rows means nothing.
    query.order_by.take_if(|_| query.limit_clause.is_none());
    let Bound { relation, columns, .. } = binder.subquery(&query)?;
    Ok(View { relation, columns, ignored_collation: binder.ignored_collation, remarks: binder.remarks })
}

/// The expression inside any parentheses.
fn unnested(node: &ast::Expr) -> &ast::Expr {
    if let ast::Expr::Nested(inner) = node { unnested(inner) } else { node }
}

/// The number in `ORDER BY 2` or `GROUP BY 2`. An alias of a constant is no such number.
fn ordinal(node: &ast::Expr, term: &Term) -> Option<i64> {
    match (unnested(node), term) {
        (ast::Expr::Identifier(_), _) => None,
        (_, Term::Literal(Value::Integer(number))) => Some(*number),
        _ => None,
    }
}

/// The output that has this number, counted from 1.
fn numbered<T>(outputs: &[T], number: i64) -> Option<&T> {
    outputs.get(usize::try_from(number).ok()?.checked_sub(1)?)
}

/// A relation with the names and types of its columns.
struct Bound {
    relation: Relation,
    columns: Vec<(String, Type)>,
    /// The collation of its last select's first column, which is the one that IN goes by.
    last_collation: Option<typing::Collation>,
}

struct Binder<'a> {
    source: &'a Source,
    schema: &'a Schema,
    uses: &'a mut Uses,
    /// The tables in sight, the innermost select's last.
    scopes: Vec<scope::Scope>,
    /// The WITH queries in sight, the latest last.
    ctes: Vec<from::WithQuery>,
    remarks: Remarks,
    depth: usize,
    /// Whether an aggregate may stand in the expression being read.
    aggregates: bool,
    /// The first COLLATE that the query wrote in the expression being read. It passes to the whole.
    written: Option<typing::Collation>,
    /// The first place where we compare exactly, but SQLite would go by a collation.
    ignored_collation: Option<String>,
}

impl<'a> Binder<'a> {
    fn new(source: &'a Source, schema: &'a Schema, uses: &'a mut Uses) -> Self {
        let (scopes, ctes, remarks, written, ignored_collation) = Default::default();
        Self { source, schema, uses, scopes, ctes, remarks, depth: 0, aggregates: false, written, ignored_collation }
    }

    fn parse(&self, text: &str) -> Result<ast::Statement> {
        let tokens = Tokenizer::new(&SQLiteDialect {}, text).tokenize_with_location();
        let mut tokens = tokens.map_err(|failure| self.syntax_error(&failure.message, Some(failure.location)))?;
        self.tidy(&mut tokens)?;
        let parser = Parser::new(&SQLiteDialect {}).with_recursion_limit(MOST_NESTING * 2);
        let mut statements = parser.with_tokens_with_locations(tokens).parse_statements().map_err(|failure| {
            let (ParserError::ParserError(message) | ParserError::TokenizerError(message)) = failure else {
                return Error::input(format!("the query nests more than {MOST_NESTING} deep"));
            };
            let (reason, at) = message.rsplit_once(" at Line: ").unwrap_or((&message, ""));
            let at = at.split_once(", Column: ");
            let location = at.and_then(|(line, column)| Some(Location::new(line.parse().ok()?, column.parse().ok()?)));
            self.syntax_error(reason, location)
        })?;
        match statements.len() {
            1 => Ok(statements.remove(0)),
            0 => Err(Error::input("the query is empty").help("write one, such as `SELECT name FROM people`")),
            _ => Err(Error::input("only one statement can be given").at(&self.place(statements[1].span()))),
        }
    }

    /// Deals with what word processors put in, and with what sqlparser's SQLite dialect lacks.
    fn tidy(&self, tokens: &mut [TokenWithSpan]) -> Result<()> {
        let is_operator = |token: &&TokenWithSpan| match &token.token {
            Token::Word(word) => word.keyword != Keyword::NoKeyword,
            Token::Whitespace(_) | Token::Comma | Token::Period | Token::Number(..) => false,
            other => !matches!(other, Token::SingleQuotedString(_)),
        };
        if tokens.iter().filter(is_operator).count() > MOST_OPERATORS {
            return Err(Error::input(format!("the query has more than {MOST_OPERATORS} operators and keywords")));
        }
        for token in tokens.iter() {
            let Token::Word(word) = &token.token else { continue };
            let odd = word.value.chars().find(|character| character.is_whitespace() || "“”‘’„".contains(*character));
            if let (Some(odd), None) = (odd, word.quote_style) {
                let (what, help) = match odd.is_whitespace() {
                    true => ("a non-breaking space", "type a plain space in its place"),
                    false => ("a curly quote", "type straight quotes: 'text' and \"a name\""),
                };
                return Err(Error::input(format!("this holds {what}")).at(&self.place(token.span)).help(help));
            }
        }
        let words: Vec<usize> =
            (0..tokens.len()).filter(|at| !matches!(tokens[*at].token, Token::Whitespace(_))).collect();
        let spell = |at: &usize| tokens[*at].token.to_string().to_uppercase();
        let hints = [["AS", "MATERIALIZED", "("].as_slice(), &["AS", "NOT", "MATERIALIZED", "("]];
        let is_hint = |run: &&[usize]| hints.iter().any(|hint| run.iter().map(spell).eq(hint.iter().copied()));
        let runs = words.windows(3).chain(words.windows(4)).filter(is_hint);
        // MATERIALIZED only steers the planner, so it can go.
        for at in runs.flat_map(|run| run[1..run.len() - 1].to_vec()).collect::<Vec<_>>() {
            tokens[at].token = Token::Whitespace(Whitespace::Space);
        }
        Ok(())
    }

    fn syntax_error(&self, reason: &str, location: Option<Location>) -> Error {
        let end = self.source.text.trim_end().len();
        let start = location.filter(|location| location.line > 0).map_or(end, |location| self.offset(location));
        let word = self.source.text[start..].split(char::is_whitespace).next().unwrap_or_default();
        let reason = reason.replacen("Expected: ", "expected ", 1).replacen(", found: ", ", found ", 1);
        let usual = "put names that are keywords or hold spaces in double quotes, and text in single quotes";
        Error::input(format!("this is not valid SQL: {}", clipped(&reason, 200)))
            .at(&self.source.at(start..start + word.len()))
            .help(quoting_hint(&self.source.text, start).unwrap_or(usual.to_owned()))
    }

    fn offset(&self, location: Location) -> usize {
        let text = &self.source.text;
        let before = |count: u64| usize::try_from(count).unwrap_or(usize::MAX).saturating_sub(1);
        let line: usize = text.split_inclusive('\n').take(before(location.line)).map(str::len).sum();
        line + text[line..].chars().take(before(location.column)).map(char::len_utf8).sum::<usize>()
    }

    /// The place of a span. sqlparser leaves some spans empty; those mark the whole query.
    fn place(&self, span: TokenSpan) -> Span {
        match span.start.line {
            0 => self.source.at(0..self.source.text.trim_end().len()),
            _ => self.source.at(self.offset(span.start)..self.offset(span.end)),
        }
    }

    fn name(&self, ident: &ast::Ident) -> Name {
        Name { text: ident.value.clone(), place: self.place(ident.span) }
    }

    fn error(&self, message: impl Into<String>, node: &impl Spanned) -> Error {
        Error::input(message).at(&self.place(node.span()))
    }

    fn unsupported(&self, what: impl std::fmt::Display, node: &impl Spanned) -> Error {
        self.error(format!("{} is not supported", clipped(&what.to_string(), 80)), node)
    }

    /// Fails on the first of `clauses` that is present.
    fn refuse(&self, clauses: &[(bool, &str)], node: &impl Spanned) -> Result<()> {
        clauses.iter().find(|(present, _)| *present).map_or(Ok(()), |(_, what)| Err(self.unsupported(what, node)))
    }

    /// Notes that `operation` tells values of these types apart by their bytes.
    fn compare_exactly<'t>(&mut self, operation: &str, kinds: impl IntoIterator<Item = &'t Type>) {
        for kind in kinds {
            self.remarks.on_equality(kind);
            if let Some(typing::Collation { name, .. }) = &kind.collation
                && !name.eq_ignore_ascii_case("BINARY")
            {
                let remark =
                    || format!("{operation} compares text exactly here, whereas SQLite would go by COLLATE {name}");
                self.ignored_collation.get_or_insert_with(remark);
            }
        }
    }
}
