//! Window functions, and the aggregates that list their values. Both depend on the order of rows.

use std::ops::RangeInclusive;

use sqlparser::ast::{self, Expr as Node, NamedWindowExpr, WindowFrameBound, WindowSpec, WindowType};

use super::Binder;
use crate::base::error::Result;
use crate::base::expr::{Aggregate, Op};
use crate::base::notice::{Notice, NoticeKind};
use crate::compiler::query::tree::Term;
use crate::compiler::query::typing::Yields::{self, Anything, Number, Text};
use crate::compiler::query::typing::{Typed, collated};

/// Each with how many arguments it takes and what it yields.
const WINDOW_FUNCTIONS: &[(&str, RangeInclusive<usize>, Yields)] = &[
    ("avg", 1..=1, Number),
    ("count", 0..=1, Number),
    ("cume_dist", 0..=0, Number),
    ("dense_rank", 0..=0, Number),
    ("first_value", 1..=1, Anything),
    ("group_concat", 1..=2, Text),
    ("lag", 1..=3, Anything),
    ("last_value", 1..=1, Anything),
    ("lead", 1..=3, Anything),
    ("max", 1..=1, Anything),
    ("min", 1..=1, Anything),
    ("nth_value", 2..=2, Anything),
    ("ntile", 1..=1, Number),
    ("percent_rank", 0..=0, Number),
    ("rank", 0..=0, Number),
    ("row_number", 0..=0, Number),
    ("string_agg", 2..=2, Text),
    ("sum", 1..=1, Number),
    ("total", 1..=1, Number),
];

/// Each with how many arguments it takes.
pub const LISTINGS: &[(&str, RangeInclusive<usize>)] =
    &[("group_concat", 1..=2), ("string_agg", 2..=2), ("json_group_array", 1..=1), ("json_group_object", 2..=2)];

/// The parts of a call.
pub struct Call<'n> {
    pub name: &'n str,
    pub arguments: &'n [&'n Node],
    pub distinct: bool,
    pub filter: Option<&'n Node>,
    pub node: &'n Node,
}

impl Binder<'_> {
    pub(super) fn window_function(&mut self, call: &Call<'_>, over: &WindowType) -> Result<Typed> {
        let Some((function, counts, yields)) = WINDOW_FUNCTIONS.iter().find(|(known, ..)| *known == call.name) else {
            return Err(self.error(format!("`{}` is not a window function", call.name), call.node));
        };
        if !counts.contains(&call.arguments.len()) {
            return Err(self.wrong_count(function, call.arguments.len(), call.node));
        }
        self.refuse(&[(call.distinct, "DISTINCT in a window function")], call.node)?;
        let mut operands = Vec::new();
        for argument in call.arguments {
            let Typed { term, kind } = self.expression(argument)?;
            if matches!(*function, "avg" | "sum" | "total") {
                self.use_as_number(&kind, "add up these values", argument)?;
            }
            operands.push(if matches!(*function, "min" | "max") { collated(term, [&kind; 2]) } else { term });
        }
        self.apply_filter(call, &mut operands)?;
        let (arguments, window) = (operands.len(), self.window(over, call.node)?);
        for key in &window.partition_by {
            let Typed { term, kind } = self.expression(key)?;
            operands.push(collated(term, [&kind; 2]));
        }
        operands.extend(self.sort_keys(&window.order_by)?);
        if operands.iter().any(Term::has_window) {
            return Err(self.error("a window function cannot stand inside another", call.node));
        }
        let frame = window.window_frame.as_ref().map(|frame| self.frame(frame)).transpose()?;
        Ok(Typed::new(Op::Over { function, arguments, frame }.of(operands), *yields))
    }

    /// These functions pass over NULL, so a FILTER becomes a CASE around the first operand.
    fn apply_filter(&mut self, call: &Call<'_>, operands: &mut Vec<Term>) -> Result<()> {
        let Some(filter) = call.filter else { return Ok(()) };
        let skips_null = ["avg", "count", "group_concat", "max", "min", "string_agg", "sum", "total"];
        self.refuse(&[(!skips_null.contains(&call.name), "FILTER with this function")], call.node)?;
        operands.resize(operands.len().max(1), Term::integer(1));
        operands[0] = self.expression(filter)?.term.choose(operands[0].clone(), Term::NULL);
        Ok(())
    }

    /// The window, with what it takes from those that WINDOW names.
    fn window(&mut self, over: &WindowType, node: &Node) -> Result<WindowSpec> {
        let named = |name: &ast::Ident| WindowSpec {
            window_name: Some(name.clone()),
            partition_by: Vec::new(),
            order_by: Vec::new(),
            window_frame: None,
        };
        let mut window = match over {
            WindowType::WindowSpec(own) => own.clone(),
            WindowType::NamedWindow(name) => named(name),
        };
        let mut unused = self.scope().windows.clone();
        while let Some(name) = window.window_name.take() {
            let found = unused.iter().position(|own| own.0.value.eq_ignore_ascii_case(&name.value));
            let found = found.ok_or_else(|| self.error(format!("there is no window `{}`", name.value), node))?;
            let base = match unused.remove(found).1 {
                NamedWindowExpr::WindowSpec(base) => base,
                NamedWindowExpr::NamedWindow(name) => named(&name),
            };
            window.window_name = base.window_name;
            window.partition_by.extend(base.partition_by);
            window.order_by.extend(base.order_by);
            window.window_frame = window.window_frame.or(base.window_frame);
        }
        Ok(window)
    }

    fn frame(&self, frame: &ast::WindowFrame) -> Result<String> {
        let bounds = [&frame.start_bound, frame.end_bound.as_ref().unwrap_or(&WindowFrameBound::CurrentRow)];
        for bound in bounds {
            if let WindowFrameBound::Preceding(Some(distance)) | WindowFrameBound::Following(Some(distance)) = bound
                && !matches!(&**distance, Node::Value(value) if matches!(value.value, ast::Value::Number(_, false)))
            {
                return Err(self.error("a window's frame takes a number", &**distance));
            }
        }
        Ok(format!("{} BETWEEN {} AND {}", frame.units, bounds[0], bounds[1]))
    }

    pub(super) fn listing(&mut self, name: &'static str, call: &Call<'_>, order: &[ast::OrderByExpr]) -> Result<Typed> {
        self.refuse_aggregate(call.node)?;
        if order.is_empty() {
            let message = format!("{name} lists its values in the order in which SQLite happens to meet them");
            self.remarks.add(Notice::new(NoticeKind::Meaning, message).help(format!("write {name}(... ORDER BY ...)")));
        }
        self.aggregates = false;
        let arguments = call.arguments.iter().map(|argument| self.expression(argument)).collect::<Result<Vec<_>>>()?;
        self.compare_exactly("DISTINCT", arguments.iter().filter(|_| call.distinct).map(|argument| &argument.kind));
        let mut operands = arguments.into_iter().map(|argument| argument.term).collect();
        self.apply_filter(call, &mut operands)?;
        operands.extend(self.sort_keys(order)?);
        self.aggregates = true;
        let term = Op::Aggregate { function: Aggregate::Listing(name), distinct: call.distinct }.of(operands);
        self.refuse_outer_aggregate(&term, call.node)?;
        Ok(Typed::new(term, Text))
    }
}
