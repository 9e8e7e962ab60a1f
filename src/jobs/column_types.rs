//! The types of a result's columns, as far as they follow from the query and not from its rows.

use std::collections::BTreeSet;

use arrow_schema::DataType;

use crate::base::error::Result;
use crate::base::expr::{Aggregate, Op};
use crate::base::schema::{ColumnId, Field, Schema};
use crate::base::value::Affinity;
use crate::compiler::analysis::{Analysis, View};
use crate::compiler::query::{Cell, Combine, Leaf, Origin, Relation, Term};
use crate::engine::{PreparedQuery, RunOptions};
use crate::io::arrays::value_type;
use crate::io::dataset::Dataset;
use crate::io::output::Kind;
use crate::io::typed::{ColumnTyping, Lookup, Role};

/// The scalar and window functions that give whole numbers.
const INTEGER_FUNCTIONS: [&str; 19] = [
    "count",
    "dense_rank",
    "glob",
    "instr",
    "json_array_length",
    "json_valid",
    "length",
    "like",
    "ntile",
    "octet_length",
    "rank",
    "resolq_damerau",
    "resolq_days",
    "resolq_levenshtein",
    "resolq_similar",
    "row_number",
    "sign",
    "unicode",
    "unixepoch",
];
const REAL_FUNCTIONS: [&str; 10] = [
    "avg",
    "cume_dist",
    "julianday",
    "percent_rank",
    "resolq_jaccard",
    "resolq_jaro_winkler",
    "resolq_levenshtein_ratio",
    "resolq_trigram",
    "round",
    "total",
];
/// These give a value of their first argument.
const PICKING_FUNCTIONS: [&str; 6] = ["first_value", "lag", "last_value", "lead", "nth_value", "nullif"];

/// Whether columns that are passed through get back the types that they have in Parquet or in a frame.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Types {
    Kept,
    Plain,
}

/// What an expression gives.
#[derive(Clone, Default)]
pub struct Output {
    /// `None` if it is always NULL, or is not known.
    kind: Option<Kind>,
    /// The columns of the input whose values it passes on.
    passed: Vec<ColumnId>,
    /// The columns from which the rules can give those a winner.
    partners: BTreeSet<ColumnId>,
    /// Whether it can also give values that it computes.
    computes: bool,
}

impl Output {
    pub fn computed(kind: Kind) -> Self {
        Self { kind: Some(kind), computes: true, ..Self::default() }
    }

    /// The output that gives a value of any of these.
    pub fn any_of(outputs: impl IntoIterator<Item = Self>) -> Self {
        let mut all = Self::default();
        for output in outputs {
            all.kind = all.kind.max(output.kind);
            all.computes |= output.computes;
            all.partners.extend(output.partners);
            for column in output.passed {
                if !all.passed.contains(&column) {
                    all.passed.push(column);
                }
            }
        }
        all
    }

    /// A number that is computed from this: whole only if this is.
    fn as_number(&self) -> Self {
        Self::computed(if self.kind == Some(Kind::Integer) { Kind::Integer } else { Kind::Real })
    }
}

/// Follows outputs back to the columns of the input, through subqueries, views and entities.
pub struct Tracer<'a> {
    pub dataset: &'a Dataset,
    pub schema: &'a Schema,
    pub analysis: &'a Analysis,
    pub views: &'a [View],
}

/// How each column of a query's answer gets its type.
pub fn answer_types(query: &PreparedQuery<'_>, options: &RunOptions) -> Result<Vec<ColumnTyping>> {
    let types = if options.keep_types { Types::Kept } else { Types::Plain };
    let problem = &query.context.problem;
    let tracer = Tracer {
        dataset: query.context.dataset,
        schema: &problem.schema,
        analysis: &problem.analysis,
        views: &problem.views.list,
    };
    let relation = &problem.query.relation;
    let ranges: Vec<usize> = query.context.shape().ranges().collect();
    let mut outputs = Vec::new();
    for index in (0..problem.query.names.len()).filter(|_| !problem.query.yes_or_no) {
        let output = tracer.output(relation, relation, index);
        if ranges.contains(&outputs.len()) {
            outputs.push(output.clone());
        }
        outputs.push(output);
    }
    // The further columns, `certainty` and `undecided`, are text.
    outputs.resize(query.names().len(), Output::computed(Kind::Text));
    outputs.iter().map(|output| tracer.typing(output, types)).collect()
}

impl Tracer<'_> {
    pub fn typing(&self, output: &Output, types: Types) -> Result<ColumnTyping> {
        let expected = output.kind.unwrap_or(Kind::Text);
        let has_types = output.passed.iter().any(|column| self.dataset.typed_file(column.table).is_some());
        if types == Types::Plain || output.computes || !has_types {
            return Ok(ColumnTyping::Plain(expected));
        }
        let own = output.passed.iter().map(|column| (*column, Role::Own));
        let partners = output.partners.iter().filter(|column| !output.passed.contains(column));
        let mut sources = Vec::new();
        for (column, role) in own.chain(partners.map(|column| (*column, Role::Partner))) {
            if let Some(cells) = self.dataset.loaded_cells(column)
                && let Some(source) = self.dataset.stored_source(column, role)?
            {
                sources.push((source, cells.clone()));
            }
        }
        if !sources.iter().any(|(source, _)| source.role == Role::Own) {
            return Ok(ColumnTyping::Plain(expected));
        }
        Ok(ColumnTyping::Kept(Box::new(Lookup::new(sources, expected, &self.dataset.watch))))
    }

    /// A column of any table, as it is cleaned.
    pub fn column(&self, column: ColumnId) -> Output {
        if let Some(entity) = self.analysis.entity_with_table(column.table) {
            let members = 0..self.analysis.rules.entities[entity].members.len();
            let shown = members.map(|member| self.analysis.shown_column(entity, member, column.index));
            return Output::any_of(shown.map(|column| self.column(column)));
        }
        if self.analysis.entity_adding(column).is_some() {
            return self.added(self.schema.field(column));
        }
        let mut output = self.as_given(column);
        if let Some(class) = self.analysis.class_of(column) {
            let equated = &self.analysis.classes[class].columns;
            output.partners.extend(equated.iter().flat_map(|partner| self.as_given(*partner).passed));
        }
        output
    }

    /// A column that an entity or a cleaning adds. The id of an entity of one table is the key of one of its rows.
    pub fn added(&self, field: &Field) -> Output {
        let entity = self.analysis.rules.entities.iter().find(|entity| entity.id_name() == field.name);
        match entity.map(|entity| entity.members.as_slice()) {
            Some([only]) if let Some(key) = only.key => self.as_given(key),
            _ => Output::computed(kind_of(field)),
        }
    }

    fn as_given(&self, column: ColumnId) -> Output {
        let field = self.schema.field(column);
        let Some(view) = self.views.iter().find(|view| view.table == column.table) else {
            let kind = self.kind_in_empty_table(column).unwrap_or(kind_of(field));
            return Output { kind: Some(kind), passed: vec![column], ..Output::default() };
        };
        let output = self.output(&view.relation, &view.relation, column.index);
        if field.is_read_as_text() { Output { kind: Some(Kind::Text), ..output } } else { output }
    }

    /// A column without rows is loaded as text, whatever its file declares.
    fn kind_in_empty_table(&self, column: ColumnId) -> Option<Kind> {
        self.dataset.loaded_cells(column).filter(|cells| cells.len() == 0)?;
        let source = self.dataset.stored_source(column, Role::Own).ok()??;
        let field = &source.stretches.first()?.field;
        Some(match value_type(field) {
            _ if field.extension_type_name().is_some() => Kind::Text,
            DataType::Decimal128(_, 0) | DataType::Boolean => Kind::Integer,
            whole if whole.is_integer() => Kind::Integer,
            number if number.is_numeric() => Kind::Real,
            DataType::Binary | DataType::LargeBinary | DataType::BinaryView | DataType::FixedSizeBinary(_) => {
                Kind::Bytes
            }
            _ => Kind::Text,
        })
    }

    /// One column of `relation`, which lies within `whole`.
    fn output(&self, whole: &Relation, relation: &Relation, index: usize) -> Output {
        match relation {
            Relation::Select(select) => self.term(whole, &select.outputs[index]),
            Relation::Combine(Combine::Intersect | Combine::Except, parts) => self.output(whole, &parts[0], index),
            Relation::Combine(_, parts) => Output::any_of(parts.iter().map(|part| self.output(whole, part, index))),
        }
    }

    fn cell(&self, whole: &Relation, cell: Cell) -> Output {
        match whole.uses().find(|used| used.id == cell.source).map(|used| &used.origin) {
            Some(Origin::Table(table)) => self.column(ColumnId { table: *table, index: cell.index }),
            Some(Origin::Derived(derived)) => self.output(whole, derived, cell.index),
            Some(Origin::Recursion(_)) | None => Output::default(),
        }
    }

    fn term(&self, whole: &Relation, term: &Term) -> Output {
        let (operation, operands) = match term {
            Term::Literal(value) => return Output { kind: Kind::of_value(value.borrowed()), ..Output::default() },
            Term::Leaf(Leaf::Cell(cell)) => return self.cell(whole, *cell),
            Term::Leaf(Leaf::Scalar(relation)) => return self.output(whole, relation, 0),
            Term::Leaf(Leaf::Exists(_) | Leaf::In(..)) => return Output::computed(Kind::Integer),
            Term::Apply(operation, operands) => (operation, operands),
        };
        let any_of = |terms: &mut dyn Iterator<Item = &Term>| Output::any_of(terms.map(|term| self.term(whole, term)));
        let any_operand = || any_of(&mut operands.iter());
        let first_operand = || any_of(&mut operands.iter().take(1));
        match operation {
            Op::Coalesce | Op::Least | Op::Greatest | Op::Collate(_) | Op::Unconverted | Op::Call("max" | "min") => {
                any_operand()
            }
            // Conditions and results alternate, and the last operand is a result.
            Op::Case => any_of(&mut operands.iter().skip(1).step_by(2).chain(operands.last())),
            Op::Arithmetic(_) | Op::Negate | Op::AsNumber | Op::Call("abs") => match any_operand() {
                Output { kind: None, .. } => Output::computed(Kind::Integer),
                numbers => numbers.as_number(),
            },
            Op::Cast(affinity) | Op::Stored(affinity) => Output::computed(match affinity {
                Affinity::Integer => Kind::Integer,
                Affinity::Real | Affinity::Numeric => Kind::Real,
                Affinity::Text => Kind::Text,
                Affinity::Any => Kind::Bytes,
            }),
            Op::Concat => Output::computed(Kind::Text),
            Op::Aggregate { function: Aggregate::Min | Aggregate::Max, .. }
            | Op::Over { function: "min" | "max", .. } => first_operand(),
            Op::Aggregate { function: Aggregate::Sum, .. } | Op::Over { function: "sum", .. } => {
                first_operand().as_number()
            }
            Op::Call(name) | Op::Over { function: name, .. } if PICKING_FUNCTIONS.contains(name) => first_operand(),
            Op::Call(name) | Op::Over { function: name, .. } => Output::computed(kind_given_by(name)),
            Op::Aggregate { function, .. } => Output::computed(kind_given_by(function.name())),
            // The rest are conditions.
            _ => Output::computed(Kind::Integer),
        }
    }
}

fn kind_given_by(function: &str) -> Kind {
    match function {
        "unhex" => Kind::Bytes,
        _ if INTEGER_FUNCTIONS.contains(&function) => Kind::Integer,
        _ if REAL_FUNCTIONS.contains(&function) => Kind::Real,
        _ => Kind::Text,
    }
}

/// The kind that a column's values are expected to have. SQLite's dates are text, though it calls their type numeric.
pub fn kind_of(field: &Field) -> Kind {
    let declared = field.declared.to_ascii_uppercase();
    let declares = |words: &[&str]| words.iter().any(|word| declared.contains(word));
    match field.affinity {
        _ if field.is_read_as_text() => Kind::Text,
        Affinity::Integer => Kind::Integer,
        Affinity::Real => Kind::Real,
        Affinity::Numeric if declares(&["BOOL"]) => Kind::Integer,
        Affinity::Numeric if declared.is_empty() || declares(&["NUM", "DEC"]) => Kind::Real,
        Affinity::Any if declares(&["BLOB"]) => Kind::Bytes,
        Affinity::Text | Affinity::Numeric | Affinity::Any => Kind::Text,
    }
}
