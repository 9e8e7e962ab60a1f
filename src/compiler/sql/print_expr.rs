//! Prints expressions, with the parentheses that their operators need.

use super::builtin::Builtin;
use super::characters::Characters;
use super::conversions::{as_first_equal, inherits_collation, stored};
use super::print::Printer;
use super::tree::{Atom, Order, Sql, Window};
use crate::base::expr::{Arithmetic, Comparison, Op};
use crate::base::missing::BLANKS;
use crate::base::value::Affinity;

/// SQLite refuses an expression 1000 operators deep, so longer runs are cut into parentheses.
const LONGEST_RUN: usize = 100;

/// How tightly an operator binds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Binding {
    Or,
    And,
    Not,
    Comparison,
    /// Engines differ on where `||` stands among the arithmetic operators.
    Concat,
    Sum,
    Product,
    Prefix,
    Atom,
}

impl Printer {
    pub(super) fn expr(&mut self, expr: &Sql) -> String {
        self.printed(expr).0
    }

    /// An operand of an operator that binds as tightly as `outer`.
    fn inside(&mut self, expr: &Sql, outer: Binding) -> String {
        match self.printed(expr) {
            (text, binding) if binding > outer => text,
            (text, _) => format!("({text})"),
        }
    }

    fn list(&mut self, items: &[Sql]) -> String {
        items.iter().map(|item| self.expr(item)).collect::<Vec<_>>().join(", ")
    }

    /// A list, with the sort keys at its end as an ORDER BY.
    fn sorted_list(&mut self, items: &[Sql]) -> String {
        match items.split_at(items.partition_point(|item| !item.is_sort_key())) {
            (plain, []) => self.list(plain),
            (plain, keys) => format!("{} ORDER BY {}", self.list(plain), self.list(keys)),
        }
    }

    /// The operands of AND or OR.
    pub(super) fn operands(&mut self, op: &Op, operands: &[Sql]) -> Vec<String> {
        if operands.len() > LONGEST_RUN {
            let runs: Vec<Sql> = operands.chunks(LONGEST_RUN).map(|run| op.clone().of(run.to_vec())).collect();
            return self.operands(op, &runs);
        }
        operands.iter().map(|operand| self.inside(operand, Binding::And)).collect()
    }

    fn printed(&mut self, expr: &Sql) -> (String, Binding) {
        match expr {
            Sql::Literal(value) => {
                let text = self.dialect.literal(value);
                let binding = if text.starts_with('-') { Binding::Prefix } else { Binding::Atom };
                (text, binding)
            }
            Sql::Leaf(atom) => self.atom(atom, false),
            Sql::Apply(Op::Not, operands) => self.negated(&operands[0]),
            Sql::Apply(op, operands) if inherits_collation(op, operands) => {
                let (text, binding) = self.applied(op, operands);
                let text = if binding == Binding::Atom { text } else { format!("({text})") };
                (format!("{text} COLLATE BINARY"), Binding::Prefix)
            }
            Sql::Apply(op, operands) => self.applied(op, operands),
        }
    }

    fn negated(&mut self, operand: &Sql) -> (String, Binding) {
        match operand {
            Sql::Apply(op @ (Op::IsNull | Op::IsTrue | Op::InList | Op::Compare(Comparison::Same)), operands) => {
                self.test(op, operands, "NOT ")
            }
            Sql::Leaf(atom @ (Atom::In(..) | Atom::Blank(_))) => self.atom(atom, true),
            other => (format!("NOT {}", self.inside(other, Binding::Comparison)), Binding::Not),
        }
    }

    /// An operator that takes its NOT in the middle.
    fn test(&mut self, op: &Op, operands: &[Sql], not: &str) -> (String, Binding) {
        let rest = match op {
            Op::IsNull => format!("IS {not}NULL"),
            // In a table with a column named "true", SQLite would read that column for TRUE.
            Op::IsTrue => {
                let [yes, no] = if not.is_empty() { [1, 0] } else { [0, 1] };
                return self.printed(
                    &Op::Compare(Comparison::Equal)
                        .of([operands[0].clone().choose(Sql::integer(yes), Sql::integer(no)), Sql::integer(1)]),
                );
            }
            Op::InList => format!("{not}IN ({})", self.list(&operands[1..])),
            _ => format!("IS {not}{}", self.inside(&operands[1], Binding::Comparison)),
        };
        (format!("{} {rest}", self.inside(&operands[0], Binding::Comparison)), Binding::Comparison)
    }

    fn infix(&mut self, operator: &str, operands: &[Sql], binding: Binding) -> (String, Binding) {
        let outer = if binding == Binding::Concat { Binding::Product } else { binding };
        let left = match self.printed(&operands[0]) {
            (text, own) if own > outer || (own == binding && own > Binding::Comparison) => text,
            (text, _) => format!("({text})"),
        };
        (format!("{left} {operator} {}", self.inside(&operands[1], outer)), binding)
    }

    fn function(&mut self, name: &str, arguments: &[Sql]) -> (String, Binding) {
        (format!("{name}({})", self.list(arguments)), Binding::Atom)
    }

    fn applied(&mut self, op: &Op, operands: &[Sql]) -> (String, Binding) {
        match op {
            Op::And | Op::Or if operands.is_empty() => (u8::from(*op == Op::And).to_string(), Binding::Atom),
            Op::And => (self.operands(op, operands).join(" AND "), Binding::And),
            Op::Or => (self.operands(op, operands).join(" OR "), Binding::Or),
            Op::Not => self.negated(&operands[0]),
            Op::IsNull | Op::IsTrue | Op::InList | Op::Compare(Comparison::Same) => self.test(op, operands, ""),
            Op::Compare(comparison) => {
                let operator = match comparison {
                    Comparison::Equal | Comparison::Same => "=",
                    Comparison::NotEqual => "<>",
                    Comparison::Less => "<",
                    Comparison::AtMost => "<=",
                    Comparison::Greater => ">",
                    Comparison::AtLeast => ">=",
                };
                self.infix(operator, operands, Binding::Comparison)
            }
            Op::Arithmetic(Arithmetic::Add) => self.infix("+", operands, Binding::Sum),
            Op::Arithmetic(Arithmetic::Subtract) => self.infix("-", operands, Binding::Sum),
            Op::Arithmetic(Arithmetic::Multiply) => self.infix("*", operands, Binding::Product),
            Op::Arithmetic(Arithmetic::Divide) => self.infix("/", operands, Binding::Product),
            Op::Arithmetic(Arithmetic::Remainder) => self.infix("%", operands, Binding::Product),
            Op::Concat => self.infix("||", operands, Binding::Concat),
            Op::Glob => self.infix("GLOB", operands, Binding::Comparison),
            Op::Like => {
                let like = self.infix("LIKE", operands, Binding::Comparison).0;
                let escape = operands.get(2).map(|escape| format!(" ESCAPE {}", self.inside(escape, Binding::Prefix)));
                (like + &escape.unwrap_or_default(), Binding::Comparison)
            }
            Op::Negate => (format!("-{}", self.inside(&operands[0], Binding::Prefix)), Binding::Prefix),
            Op::Unconverted => (format!("+{}", self.inside(&operands[0], Binding::Prefix)), Binding::Prefix),
            Op::Collate(name) => (
                format!("{} COLLATE {}", self.inside(&operands[0], Binding::Prefix), self.dialect.identifier(name)),
                Binding::Prefix,
            ),
            Op::Case => (self.case(operands), Binding::Atom),
            Op::Coalesce => self.function("coalesce", operands),
            Op::Least => self.function("min", operands),
            Op::Greatest => self.function("max", operands),
            Op::Cast(affinity) => {
                let declared = if *affinity == Affinity::Any { "BLOB" } else { affinity.declared() };
                (format!("CAST({} AS {declared})", self.expr(&operands[0])), Binding::Atom)
            }
            Op::AsNumber => self.printed(&as_first_equal(&operands[0], &[Affinity::Numeric])),
            Op::Stored(affinity) => self.printed(&stored(&operands[0], *affinity)),
            Op::Call(name) => {
                self.needs.extend(name.starts_with("resolq_").then_some(name));
                self.function(name, operands)
            }
            Op::Over { function, arguments, frame } => {
                let (arguments, keys) = operands.split_at(*arguments);
                let partition = if keys.first().is_some_and(|key| !key.is_sort_key()) { "PARTITION BY " } else { "" };
                let window = format!("{partition}{} {}", self.sorted_list(keys), frame.as_deref().unwrap_or_default());
                (format!("{function}({}) OVER ({})", self.list(arguments), window.trim()), Binding::Atom)
            }
            &Op::SortKey { descending, nulls_first } => {
                (self.order(&Order { key: operands[0].clone(), descending, nulls_first }), Binding::Atom)
            }
            Op::Aggregate { function, distinct } => {
                let operand = if operands.is_empty() { "*".to_owned() } else { self.sorted_list(operands) };
                (format!("{}({}{operand})", function.name(), if *distinct { "DISTINCT " } else { "" }), Binding::Atom)
            }
        }
    }

    fn case(&mut self, operands: &[Sql]) -> String {
        let part = |part: &[Sql]| match part {
            [condition, result] => format!(" WHEN {} THEN {}", self.expr(condition), self.expr(result)),
            [otherwise] if *otherwise != Sql::NULL => format!(" ELSE {}", self.expr(otherwise)),
            _ => String::new(),
        };
        format!("CASE{} END", operands.chunks(2).map(part).collect::<String>())
    }

    fn atom(&mut self, atom: &Atom, negated: bool) -> (String, Binding) {
        let text = match atom {
            Atom::Column { table: Some(table), name } => {
                format!("{}.{}", self.dialect.identifier(table), self.dialect.identifier(name))
            }
            Atom::Column { table: None, name } => self.dialect.identifier(name),
            Atom::Exists(query) => format!("EXISTS {}", self.nested(query)),
            Atom::Scalar(query) => self.nested(query),
            Atom::Window(window) => self.window(window),
            // SQLite has no function for raising an error, but it quotes a bad JSON path. Of all that read
            // one, 3.40 allows only this in a view under `trusted_schema = OFF`.
            Atom::Fail(message) => {
                format!("(SELECT 1 FROM json_each('0', {}))", self.dialect.string(&format!("resolq: {message}")))
            }
            Atom::Builtin(builtin, arguments) => return self.builtin(*builtin, arguments),
            Atom::In(needles, query) => {
                let needle = match needles.as_slice() {
                    [only] => self.inside(only, Binding::Comparison),
                    several => format!("({})", self.list(several)),
                };
                let not = if negated { "NOT " } else { "" };
                return (format!("{needle} {not}IN {}", self.nested(query)), Binding::Comparison);
            }
            Atom::Blank(value) => {
                // A BLOB is never blank, and every BLOB sorts at or above the empty one.
                let codes: Vec<String> = BLANKS.into_iter().flatten().map(|blank| (blank as u32).to_string()).collect();
                let blanks = self.characters(Characters::Blanks, format!("char({})", codes.join(",")), &[]);
                let trimmed = format!("trim({}, {blanks})", self.expr(value));
                let value = self.inside(value, Binding::Comparison);
                return match negated {
                    false => (format!("{trimmed} = '' AND {value} < x''"), Binding::And),
                    // The first character nearly always settles it, and spares the slow `trim`.
                    true => (
                        format!("unicode({value}) BETWEEN 33 AND 126 OR {trimmed} <> '' OR {value} >= x''"),
                        Binding::Or,
                    ),
                };
            }
        };
        (text, Binding::Atom)
    }

    /// Fills in a spelling. The plan uses no builtin that its dialect lacks.
    fn builtin(&mut self, builtin: Builtin, arguments: &[Sql]) -> (String, Binding) {
        self.needs.extend(builtin.extension(self.dialect));
        if let Builtin::Table(table) = builtin {
            let value = self.expr(&arguments[0]);
            return (self.characters(table, value, &arguments[1..]), Binding::Atom);
        }
        let spelling = builtin.spelling(self.dialect).unwrap_or_default();
        if spelling == "{0}" {
            return self.printed(&arguments[0]);
        }
        let mut pieces = spelling.split('{');
        let mut text = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            let (place, rest) = piece.split_once('}').unwrap_or_default();
            let is_enclosed = (text.ends_with(['(', '[']) || text.ends_with(", "))
                && (rest.starts_with([')', ']', ',']) || rest.starts_with(" AS "));
            text += &match place.parse::<usize>() {
                Ok(place) if is_enclosed => self.expr(&arguments[place]),
                Ok(place) => self.inside(&arguments[place], Binding::Prefix),
                Err(_) if place == "*" => self.list(arguments),
                Err(_) => format!("{{{place}}}"),
            };
            text += rest;
        }
        (text, if spelling.starts_with('{') { Binding::Or } else { Binding::Atom })
    }

    fn window(&mut self, window: &Window) -> String {
        let key = |key: &Sql| self.expr(key) + if key.is_sort_key() { "" } else { self.dialect.can().ascending };
        let order: Vec<String> = window.order.iter().map(key).collect();
        let clauses = [("PARTITION BY", self.list(&window.partition)), ("ORDER BY", order.join(", "))];
        let present = clauses.into_iter().filter(|(_, keys)| !keys.is_empty());
        let clauses: Vec<String> = present.map(|(keyword, keys)| format!("{keyword} {keys}")).collect();
        format!("{} OVER ({})", self.expr(&window.function), clauses.join(" "))
    }
}
