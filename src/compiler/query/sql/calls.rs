//! Function calls and aggregates.

use sqlparser::ast::{self, DuplicateTreatment, Expr as Node, FunctionArg, FunctionArgExpr, FunctionArguments};

use super::Binder;
use super::windows::{Call, LISTINGS};
use crate::base::error::{Error, Result};
use crate::base::expr::{Aggregate, Op};
use crate::base::value::Affinity;
use crate::base::words::{counted, suggestion};
use crate::compiler::query::functions::FUNCTIONS;
use crate::compiler::query::tree::Term;
use crate::compiler::query::typing::{Type, Typed, Yields, collated};

impl Binder<'_> {
    /// A call, in any of the forms that sqlparser gives one. All other expressions are refused here.
    pub(super) fn call(&mut self, node: &Node) -> Result<Typed> {
        match node {
            Node::Function(function) => self.function(function, node),
            Node::Substring { expr, substring_from, substring_for, .. } if substring_from.is_some() => {
                let arguments = [Some(&**expr), substring_from.as_deref(), substring_for.as_deref()];
                self.scalar("substr", &arguments.into_iter().flatten().collect::<Vec<_>>(), node)
            }
            Node::Trim { trim_where, trim_what, expr, trim_characters } => {
                let name = match trim_where {
                    Some(ast::TrimWhereField::Leading) => "ltrim",
                    Some(ast::TrimWhereField::Trailing) => "rtrim",
                    _ => "trim",
                };
                let characters = trim_what.as_deref().into_iter().chain(trim_characters.iter().flatten());
                self.scalar(name, &[&**expr].into_iter().chain(characters).collect::<Vec<_>>(), node)
            }
            Node::ILike { .. } => Err(self.unsupported("ILIKE", node).help("LIKE already ignores ASCII case")),
            _ => Err(self.unsupported(format!("`{node}`"), node)),
        }
    }

    fn function(&mut self, function: &ast::Function, node: &Node) -> Result<Typed> {
        let name = self.simple_name(&function.name)?.text.to_ascii_lowercase();
        let FunctionArguments::List(list) = &function.args else {
            return Err(self.unsupported(format!("`{node}`"), node));
        };
        let listing = LISTINGS.iter().find(|(known, _)| *known == name && function.over.is_none());
        let (order, other_clauses) = match list.clauses.as_slice() {
            [ast::FunctionArgumentClause::OrderBy(order)] if listing.is_some() => (order.as_slice(), false),
            clauses => (&[][..], !clauses.is_empty()),
        };
        let clauses = [
            (!function.within_group.is_empty(), "WITHIN GROUP"),
            (function.null_treatment.is_some() || other_clauses, "a clause among a function's arguments"),
            (function.parameters != FunctionArguments::None || function.uses_odbc_syntax, "this form of call"),
        ];
        self.refuse(&clauses, node)?;
        let mut arguments = Vec::new();
        for argument in &list.args {
            match argument {
                FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => arguments.push(expr),
                FunctionArg::Unnamed(FunctionArgExpr::Wildcard) if name == "count" && list.args.len() == 1 => {}
                _ => return Err(self.unsupported(format!("the argument `{argument}`"), node)),
            }
        }
        let distinct = list.duplicate_treatment == Some(DuplicateTreatment::Distinct);
        let call = Call { name: &name, arguments: &arguments, distinct, filter: function.filter.as_deref(), node };
        match (&function.over, listing, arguments.as_slice()) {
            (Some(over), ..) => return self.window_function(&call, over),
            (_, Some((name, counts)), _) if counts.contains(&arguments.len()) => {
                return self.listing(name, &call, order);
            }
            (_, Some(_), _) => return Err(self.wrong_count(&name, arguments.len(), node)),
            (_, _, [argument]) if name == "total" => {
                let sum = self.aggregate(Aggregate::Sum, distinct, Some(argument), call.filter, node)?.term;
                return Ok(Typed::new(sum.or_else(Term::integer(0)).cast(Affinity::Real), Yields::Number));
            }
            _ => {}
        }
        let counts_rows = name == "count" && arguments.is_empty() && !distinct;
        match Aggregate::ALL.into_iter().find(|aggregate| aggregate.name() == name) {
            Some(aggregate) if arguments.len() == 1 || counts_rows => {
                self.aggregate(aggregate, distinct, arguments.pop(), function.filter.as_deref(), node)
            }
            Some(Aggregate::Count | Aggregate::Sum | Aggregate::Avg) => {
                Err(self.error(format!("`{name}` takes 1 argument"), node))
            }
            _ => {
                let typed = self.scalar(&name, &arguments, node)?;
                self.refuse(
                    &[(distinct || function.filter.is_some(), "DISTINCT or FILTER outside an aggregate")],
                    node,
                )?;
                Ok(typed)
            }
        }
    }

    fn aggregate(
        &mut self,
        function: Aggregate,
        distinct: bool,
        argument: Option<&Node>,
        filter: Option<&Node>,
        node: &Node,
    ) -> Result<Typed> {
        self.refuse_aggregate(node)?;
        let written = argument.unwrap_or(node);
        let argument = argument.map(|argument| self.row_expression(argument)).transpose()?;
        let kind = argument.as_ref().map(|argument| argument.kind.clone()).unwrap_or_default();
        let picks = matches!(function, Aggregate::Min | Aggregate::Max);
        if picks || distinct {
            self.compare_exactly(if picks { "MIN or MAX" } else { "DISTINCT" }, [&kind]);
        }
        if picks {
            self.remarks.on_order(&kind);
        } else if function != Aggregate::Count {
            self.use_as_number(&kind, "add up these values", written)?;
        }
        let mut operand = argument.map(|argument| argument.term);
        if let Some(filter) = filter {
            operand = Some(self.row_expression(filter)?.term.choose(operand.unwrap_or(Term::integer(1)), Term::NULL));
        }
        let term = Op::Aggregate { function, distinct: distinct && !picks }.of(operand);
        self.refuse_outer_aggregate(&term, node)?;
        let picked = Type { text_because: kind.text_because, ..Type::yielding(kind.yields) };
        Ok(Typed { term, kind: if picks { picked } else { Type::yielding(Yields::Number) } })
    }

    pub(super) fn refuse_aggregate(&self, node: &Node) -> Result<()> {
        let help = "aggregates go in the SELECT list or in HAVING, and not inside one another";
        if self.aggregates { Ok(()) } else { Err(self.error("an aggregate cannot stand here", node).help(help)) }
    }

    /// SQL would hand an aggregate that reads only an enclosing query's columns to that query.
    pub(super) fn refuse_outer_aggregate(&mut self, aggregate: &Term, node: &Node) -> Result<()> {
        let cells = aggregate.free_cells();
        let own =
            self.scope().tables.iter().flat_map(|table| &table.columns).filter_map(|one| one.value.term.as_cell());
        let is_outer = !cells.is_empty() && !own.into_iter().any(|cell| cells.contains(&cell));
        let forms = [
            (is_outer, "an aggregate over an enclosing query's columns"),
            (aggregate.has_window(), "a window function inside an aggregate"),
        ];
        self.refuse(&forms, node)
    }

    fn scalar(&mut self, name: &str, arguments: &[&Node], node: &Node) -> Result<Typed> {
        let all = |binder: &mut Self| arguments.iter().map(|node| binder.expression(node)).collect::<Result<Vec<_>>>();
        match (name, arguments.len()) {
            ("coalesce", 2..) | ("ifnull", 2) => {
                let choices = all(self)?;
                let kind = Type::passing_on(&choices, Yields::common(&choices));
                return Ok(Typed { term: Op::Coalesce.of(choices.into_iter().map(|choice| choice.term)), kind });
            }
            ("iif", 3) => {
                let parts = all(self)?;
                let kind = Type::passing_on(&parts[1..], Yields::common(&parts[1..]));
                return Ok(Typed { term: Op::Case.of(parts.into_iter().map(|part| part.term)), kind });
            }
            ("coalesce" | "ifnull" | "iif", count) => return Err(self.wrong_count(name, count, node)),
            _ => {}
        }
        let Some((name, counts, yields)) = FUNCTIONS.iter().find(|(known, ..)| *known == name) else {
            let known = FUNCTIONS.iter().map(|(name, ..)| *name).chain(Aggregate::ALL.map(Aggregate::name));
            let help = suggestion(name, "functions", known.chain(["coalesce", "ifnull", "iif"]));
            return Err(self.unsupported(format!("the function `{name}`"), node).help(help));
        };
        if !counts.contains(&arguments.len()) {
            return Err(self.wrong_count(name, arguments.len(), node));
        }
        let operands = all(self)?;
        let passed_on = match *name {
            "abs" | "round" | "sign" => {
                self.use_as_number(&operands[0].kind, &format!("give this to `{name}`"), arguments[0]).map(|()| 0)?
            }
            "min" | "max" => operands.len(),
            "nullif" | "trim" | "ltrim" | "rtrim" => 1,
            _ => 0,
        };
        if matches!(*name, "min" | "max") {
            operands.iter().for_each(|operand| self.remarks.on_order(&operand.kind));
        }
        let kind = Type::passing_on(&operands[..passed_on], *yields);
        // Those that compare their arguments go by the first that has a collation.
        let deciding = operands.iter().find(|operand| operand.kind.collation.is_some()).map(|one| one.kind.clone());
        let mut terms: Vec<Term> = operands.into_iter().map(|operand| operand.term).collect();
        if let ("min" | "max" | "nullif", Some(kind)) = (*name, deciding) {
            terms[0] = collated(terms[0].clone(), [&kind; 2]);
        }
        Ok(Typed { term: Op::Call(name).of(terms), kind })
    }

    pub(super) fn wrong_count(&self, name: &str, count: usize, node: &Node) -> Error {
        self.error(format!("`{name}` does not take {}", counted(count, "argument")), node)
    }
}
