//! Datalog clauses become a union of selects.

use std::collections::BTreeMap;

use pest::Parser;
use pest::iterators::Pair;

use super::Uses;
use super::derived::column_types;
use super::remarks::Remarks;
use super::tree::{Cell, Combine, Leaf, Origin, Query, Relation, Select, Term};
use super::typing::{Typed, compare, number};
use crate::base::error::{Error, Result};
use crate::base::expr::Comparison;
use crate::base::names::Names;
use crate::base::schema::Schema;
use crate::base::source::Source;
use crate::base::syntax::{children, name, place, syntax_error, unquoted};
use crate::base::value::Value;
use crate::base::words::{counted, listed};

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/datalog.pest"]
struct Grammar;

type Node<'a> = Pair<'a, Rule>;
/// What each variable of a clause stands for.
type Bindings<'a> = BTreeMap<&'a str, Typed>;

fn is_term(node: &Node<'_>) -> bool {
    matches!(node.as_rule(), Rule::string | Rule::number | Rule::wildcard | Rule::variable)
}

pub fn bind(source: &Source, schema: &Schema, uses: &mut Uses) -> Result<Query> {
    let program = Grammar::parse(Rule::program, &source.text).map_err(|failure| {
        syntax_error(source, &failure, describe).help("a clause looks like `Q(x, y) :- people(id: x, phone: y).`")
    })?;
    let clauses: Vec<Node<'_>> = program.flat_map(|node| children(node, Rule::clause)).collect();
    let heads: Vec<Node<'_>> = clauses.iter().flat_map(|clause| children(clause.clone(), Rule::head)).collect();
    let signature = |head: &Node<'_>| {
        let title: String = children(head.clone(), Rule::name).map(|node| unquoted(node.as_str())).collect();
        (title, head.clone().into_inner().filter(is_term).count())
    };
    let (title, width) = signature(&heads[0]);
    if let Some(other) = heads.iter().find(|head| signature(head) != (title.clone(), width)) {
        let help = format!("every clause must define `{title}` with {}", counted(width, "term"));
        return Err(Error::input("this head differs from the first").at(&place(source, other)).help(help));
    }

    let mut binder =
        Binder { source, schema, title: &title, uses, variables: BTreeMap::new(), remarks: Remarks::default() };
    let arms = Error::gather(clauses.into_iter().map(|clause| binder.clause(clause).map(Relation::from)))?;
    let mut taken = Names::default();
    let column = |term: Node<'_>| taken.exact(&unquoted(term.as_str()));
    let mut names: Vec<String> = heads[0].clone().into_inner().filter(is_term).map(column).collect();
    if width == 0 {
        names.push("answer".to_owned());
    }
    let query = Query::new(Relation::combine(Combine::Union, arms), names);
    let Remarks { notices, ordered_blindly } = binder.remarks;
    Ok(Query { yes_or_no: width == 0, variables: binder.variables, notices, ordered_blindly, ..query })
}

struct Binder<'a> {
    source: &'a Source,
    schema: &'a Schema,
    title: &'a str,
    uses: &'a mut Uses,
    variables: BTreeMap<Cell, String>,
    remarks: Remarks,
}

impl<'a> Binder<'a> {
    fn clause(&mut self, clause: Node<'a>) -> Result<Select> {
        let all = |kind: Rule| children(clause.clone(), kind);
        let (mut select, mut bindings) = (Select::default(), Bindings::new());
        for atom in all(Rule::atom) {
            self.atom(atom, &mut select, &mut bindings, true)?;
        }
        for comparison in all(Rule::comparison) {
            select.filters.extend(self.comparison(comparison, &mut bindings)?);
        }
        for atom in all(Rule::negation).flat_map(|negation| children(negation, Rule::atom)) {
            let mut absent = Select { outputs: vec![Term::integer(1)], ..Select::default() };
            self.atom(atom, &mut absent, &mut bindings, false)?;
            select.filters.push(!Term::Leaf(Leaf::Exists(absent.into())));
        }
        for term in all(Rule::head).flat_map(Pair::into_inner).filter(is_term) {
            select.outputs.push(self.term(&term, &bindings)?.term);
        }
        if select.outputs.is_empty() {
            select.outputs.push(Term::integer(1));
        }
        Ok(select)
    }

    /// Adds an atom to `select`. Only a `positive` atom gives variables their values.
    fn atom(&mut self, atom: Node<'a>, select: &mut Select, bindings: &mut Bindings<'a>, positive: bool) -> Result<()> {
        let here = place(self.source, &atom);
        let written: Vec<_> = children(atom.clone(), Rule::name).map(|node| name(self.source, &node)).collect();
        if written[0].text == self.title && self.schema.find(self.title).is_none() {
            return Err(Error::input("recursive queries are not supported").at(&here).help("a body reads tables only"));
        }
        let id = self.schema.table(&written[0])?;
        let table = &self.schema.tables[id];
        let used = self.uses.add(&table.name, Origin::Table(id), select.uses.len(), &here)?;

        let arguments: Vec<Node<'a>> = children(atom, Rule::argument).collect();
        let column_of = |argument: &Node<'a>| children(argument.clone(), Rule::name).next();
        let named = arguments.iter().filter_map(column_of).count();
        if named < arguments.len() && (named > 0 || arguments.len() != table.shown().len()) {
            let (name, first) = (&table.name, &table.columns[0].name);
            let (has, given) = (counted(table.shown().len(), "column"), arguments.len() - named);
            let shown = table.shown().iter().take(30).map(|field| &field.name);
            return Err(Error::input(format!("table `{name}` has {has}, but this atom gives {given} by position"))
                .at(&here)
                .note(format!("they {} {}", if table.shown().len() > 30 { "begin with" } else { "are" }, listed(shown)))
                .help(format!("give a term or `_` for each, or name all that you use, as in `{name}({first}: x)`")));
        }
        let kinds = column_types(self.schema, id);
        for (position, argument) in arguments.iter().enumerate() {
            let index = column_of(argument).map_or(Ok(position), |node| table.column(&name(self.source, &node)))?;
            let cell = Cell { source: used.id, index };
            let column = Typed { term: Term::cell(cell), kind: kinds[index].clone() };
            for term in argument.clone().into_inner().filter(|node| is_term(node) && node.as_rule() != Rule::wildcard) {
                let is_variable = term.as_rule() == Rule::variable;
                if is_variable {
                    self.variables.insert(cell, term.as_str().to_owned());
                }
                if is_variable && positive && !bindings.contains_key(term.as_str()) {
                    bindings.insert(term.as_str(), column.clone());
                } else {
                    select.filters.push(self.compare(
                        Comparison::Equal,
                        column.clone(),
                        self.term(&term, bindings)?,
                    )?);
                }
            }
        }
        select.uses.push(used);
        Ok(())
    }

    /// The comparison as a filter, or nothing where `x = ...` gives a new variable its value.
    fn comparison(&mut self, node: Node<'a>, bindings: &mut Bindings<'a>) -> Result<Option<Term>> {
        let here = place(self.source, &node);
        let parts: Vec<Node<'a>> = node.into_inner().collect();
        let comparison = match parts[1].as_str() {
            "=" | "==" => Comparison::Equal,
            "<" => Comparison::Less,
            ">" => Comparison::Greater,
            "<=" | "≤" => Comparison::AtMost,
            ">=" | "≥" => Comparison::AtLeast,
            _ => Comparison::NotEqual,
        };
        for (one, other) in [(&parts[0], &parts[2]), (&parts[2], &parts[0])] {
            let is_new = one.as_rule() == Rule::variable && !bindings.contains_key(one.as_str());
            if comparison == Comparison::Equal && is_new && other.as_rule() != Rule::variable {
                bindings.insert(one.as_str(), self.term(other, bindings)?);
                return Ok(None);
            }
        }
        let (left, right) = (self.term(&parts[0], bindings)?, self.term(&parts[2], bindings)?);
        self.compare(comparison, left, right).map(Some).map_err(|error| error.at(&here))
    }

    fn compare(&mut self, comparison: Comparison, left: Typed, right: Typed) -> Result<Term> {
        self.remarks.on_comparison(comparison, &left, &right);
        compare(comparison, left, right)
    }

    fn term(&self, node: &Node<'a>, bindings: &Bindings<'a>) -> Result<Typed> {
        let text = node.as_str();
        let here = place(self.source, node);
        match node.as_rule() {
            Rule::string => Ok(Typed::literal(Value::Text(unquoted(text)))),
            Rule::number => Ok(Typed::literal(number(text).unwrap_or(Value::Null))),
            Rule::wildcard => Err(Error::input("`_` can only stand in an atom").at(&here).help("use a variable")),
            _ => bindings.get(text).cloned().ok_or_else(|| {
                Error::input(format!("variable `{text}` appears in no positive atom"))
                    .at(&here)
                    .help("put it in an atom; or write `_` for any value, or quotes around a constant")
            }),
        }
    }
}

fn describe(rule: Rule) -> &'static str {
    match rule {
        Rule::program | Rule::clause | Rule::head => "a clause",
        Rule::name | Rule::atom | Rule::negation | Rule::not => "a name",
        Rule::argument | Rule::comparison | Rule::variable | Rule::wildcard => "a variable",
        Rule::string | Rule::number => "a constant",
        Rule::operator => "a comparison",
        Rule::turnstile => "`:-`",
        Rule::and | Rule::comma => "`,`",
        Rule::colon => "`:`",
        Rule::stop => "`.`",
        Rule::open => "`(`",
        Rule::close => "`)`",
        _ => "",
    }
}
