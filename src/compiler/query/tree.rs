//! The checked form of a query, and ways to look through it.

use std::collections::{BTreeMap, BTreeSet};

use crate::base::expr::Expr;
use crate::base::id::id;
use crate::base::notice::Notice;
use crate::base::schema::{ColumnId, Schema, TableId};

#[derive(Debug, Clone)]
pub struct Query {
    pub relation: Relation,
    /// The output columns. No two are alike. The relation's further columns are only sorted by.
    pub names: Vec<String>,
    /// The query asks yes or no: whether the relation, of one constant column, has a row.
    pub yes_or_no: bool,
    pub order: Vec<Sort>,
    pub limit: Option<u64>,
    pub offset: u64,
    /// The Datalog variable that stands for a cell.
    pub variables: BTreeMap<Cell, String>,
    pub notices: Vec<Notice>,
    /// The columns of unknown types that it orders as text.
    pub ordered_blindly: BTreeSet<ColumnId>,
}

#[derive(Debug, Clone)]
pub struct Sort {
    /// An expression over the output columns, by position.
    pub key: Expr<usize>,
    pub descending: bool,
    pub nulls_first: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Relation {
    Select(Box<Select>),
    /// Two or more relations, combined from left to right.
    Combine(Combine, Vec<Relation>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Combine {
    Union,
    UnionAll,
    Intersect,
    Except,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Select {
    pub uses: Vec<TableUse>,
    /// All must hold. The conditions of inner joins are here too.
    pub filters: Vec<Term>,
    pub outputs: Vec<Term>,
    pub distinct: bool,
    pub grouping: Option<Grouping>,
    pub cut: Option<Cut<Term>>,
    /// If it only passes on the rows of its one table, which is a recursive WITH query.
    pub recursion: Option<Recursion>,
}

/// The ORDER BY and LIMIT of a subquery.
#[derive(Debug, Clone, PartialEq)]
pub struct Cut<Part> {
    /// Each is a sort key.
    pub order: Vec<Part>,
    /// The limit and then the offset, as far as they are given.
    pub counts: Vec<Part>,
}

impl<Part> Cut<Part> {
    pub fn parts(&self) -> impl Iterator<Item = &Part> {
        self.order.iter().chain(&self.counts)
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Recursion {
    /// The name in each [`Origin::Recursion`] inside it.
    pub name: String,
    pub limit: Option<u64>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Grouping {
    pub keys: Vec<Term>,
    pub having: Vec<Term>,
}

id!(
/// Tells the uses of tables apart across a whole query.
SourceId);

/// One item of a FROM clause, or one atom.
#[derive(Debug, Clone, PartialEq)]
pub struct TableUse {
    pub id: SourceId,
    pub alias: String,
    pub origin: Origin,
    /// The conditions of a LEFT JOIN with everything before it.
    pub left_join: Option<Vec<Term>>,
    /// Where a FROM clause has a right or full join, each of its joins has its conditions in `left_join`.
    pub keeps: Keeps,
}

/// The side of a join whose rows stay although they have no partner.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Keeps {
    Neither,
    Left,
    Right,
    Both,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Origin {
    Table(TableId),
    Derived(Relation),
    /// The row that the recursive WITH query of this name is working on.
    Recursion(String),
}

/// One column of one [`TableUse`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Cell {
    pub source: SourceId,
    pub index: usize,
}

pub type Term = Expr<Leaf>;

#[derive(Debug, Clone, PartialEq)]
pub enum Leaf {
    Cell(Cell),
    Exists(Relation),
    In(Box<Term>, Relation),
    /// A relation of exactly one row and one column.
    Scalar(Relation),
}

impl Leaf {
    pub fn relation(&self) -> Option<&Relation> {
        match self {
            Self::Cell(_) => None,
            Self::Exists(relation) | Self::In(_, relation) | Self::Scalar(relation) => Some(relation),
        }
    }
}

impl Term {
    pub fn cell(cell: Cell) -> Self {
        Self::Leaf(Leaf::Cell(cell))
    }

    pub fn as_cell(&self) -> Option<Cell> {
        match self {
            Self::Leaf(Leaf::Cell(cell)) => Some(*cell),
            _ => None,
        }
    }

    /// The leaves, with those on the left of each IN.
    fn open_leaves(&self) -> Vec<&Leaf> {
        let mut leaves = self.leaves();
        for leaf in leaves.clone() {
            if let Leaf::In(needle, _) = leaf {
                leaves.extend(needle.open_leaves());
            }
        }
        leaves
    }

    /// The subqueries that it holds directly.
    pub fn subqueries(&self) -> impl Iterator<Item = &Relation> {
        self.open_leaves().into_iter().filter_map(Leaf::relation)
    }

    pub fn subqueries_mut(&mut self) -> Vec<&mut Relation> {
        let within = |leaf| match leaf {
            &mut Leaf::Cell(_) => Vec::new(),
            Leaf::Exists(relation) | Leaf::Scalar(relation) => vec![relation],
            Leaf::In(needle, relation) => needle.subqueries_mut().into_iter().chain([relation]).collect(),
        };
        self.leaves_mut().into_iter().flat_map(within).collect()
    }

    /// The cells that it reads from outside its own subqueries.
    pub fn free_cells(&self) -> BTreeSet<Cell> {
        let cells = |leaf: &Leaf| match leaf {
            Leaf::Cell(cell) => BTreeSet::from([*cell]),
            other => other.relation().map(Relation::free_cells).unwrap_or_default(),
        };
        self.open_leaves().into_iter().flat_map(cells).collect()
    }
}

impl TableUse {
    pub(super) fn new(id: SourceId, alias: String, origin: Origin) -> Self {
        Self { id, alias, origin, left_join: None, keeps: Keeps::Left }
    }
}

impl Select {
    pub(super) fn passing_on(table: TableUse, width: usize) -> Self {
        let outputs = (0..width).map(|index| Term::cell(Cell { source: table.id, index })).collect();
        Self { uses: vec![table], outputs, ..Self::default() }
    }

    pub fn terms(&self) -> impl Iterator<Item = &Term> {
        let grouping = self.grouping.iter().flat_map(|grouping| grouping.keys.iter().chain(&grouping.having));
        self.conditions().chain(&self.outputs).chain(grouping).chain(self.cut.iter().flat_map(Cut::parts))
    }

    pub fn terms_mut(&mut self) -> impl Iterator<Item = &mut Term> {
        let joins = self.uses.iter_mut().flat_map(|table| table.left_join.iter_mut().flatten());
        let grouping =
            self.grouping.iter_mut().flat_map(|grouping| grouping.keys.iter_mut().chain(&mut grouping.having));
        let order = self.cut.iter_mut().flat_map(|cut| cut.order.iter_mut().chain(&mut cut.counts));
        joins.chain(&mut self.filters).chain(&mut self.outputs).chain(grouping).chain(order)
    }

    /// The filters, and the conditions of left joins.
    pub fn conditions(&self) -> impl Iterator<Item = &Term> {
        self.uses.iter().flat_map(|table| table.left_join.iter().flatten()).chain(&self.filters)
    }

    /// The derived tables and subqueries that it holds directly.
    pub fn nested(&self) -> impl Iterator<Item = &Relation> {
        let derived = self.uses.iter().filter_map(|table| match &table.origin {
            Origin::Derived(relation) => Some(relation),
            Origin::Table(_) | Origin::Recursion(_) => None,
        });
        derived.chain(self.terms().flat_map(Term::subqueries))
    }

    /// The cells of its own tables that anything reads.
    pub fn own_cells(&self) -> BTreeSet<Cell> {
        self.terms().flat_map(Term::free_cells).filter(|cell| self.owns(*cell)).collect()
    }

    pub fn owns(&self, cell: Cell) -> bool {
        self.uses.iter().any(|table| table.id == cell.source)
    }
}

impl From<Select> for Relation {
    fn from(select: Select) -> Self {
        Self::Select(Box::new(select))
    }
}

impl Relation {
    pub fn combine(how: Combine, mut parts: Vec<Self>) -> Self {
        if parts.len() == 1 { parts.remove(0) } else { Self::Combine(how, parts) }
    }

    pub fn width(&self) -> usize {
        self.arms()[0].outputs.len()
    }

    /// Selects without grouping whose rows together are this relation's.
    pub fn as_union(&self) -> Vec<Select> {
        match self {
            Self::Select(select) if select.grouping.is_none() => vec![(**select).clone()],
            Self::Combine(Combine::Union | Combine::UnionAll, parts) => parts.iter().flat_map(Self::as_union).collect(),
            _ => vec![self.wrapped()],
        }
    }

    /// A select that reads the whole of it.
    pub fn wrapped(&self) -> Select {
        let id = SourceId(self.uses().map(|table| table.id.0 + 1).max().unwrap_or(0));
        Select::passing_on(TableUse::new(id, "whole".to_owned(), Origin::Derived(self.clone())), self.width())
    }

    /// The selects that it combines.
    pub fn arms(&self) -> Vec<&Select> {
        match self {
            Self::Select(select) => vec![select],
            Self::Combine(_, parts) => parts.iter().flat_map(Self::arms).collect(),
        }
    }

    pub fn arms_mut(&mut self) -> Vec<&mut Select> {
        match self {
            Self::Select(select) => vec![select],
            Self::Combine(_, parts) => parts.iter_mut().flat_map(Self::arms_mut).collect(),
        }
    }

    /// Every select in it, at any depth.
    pub fn selects(&self) -> Vec<&Select> {
        let within = |select| [select].into_iter().chain(Select::nested(select).flat_map(Self::selects));
        self.arms().into_iter().flat_map(within).collect()
    }

    /// Changes every select in it, outer ones first.
    pub fn change_selects(&mut self, change: &mut dyn FnMut(&mut Select)) {
        for select in self.arms_mut() {
            change(select);
            for table in &mut select.uses {
                if let Origin::Derived(derived) = &mut table.origin {
                    derived.change_selects(change);
                }
            }
            select.terms_mut().flat_map(Term::subqueries_mut).for_each(|subquery| subquery.change_selects(change));
        }
    }

    pub fn uses(&self) -> impl Iterator<Item = &TableUse> {
        self.selects().into_iter().flat_map(|select| &select.uses)
    }

    /// The cells of enclosing queries that it reads.
    pub fn free_cells(&self) -> BTreeSet<Cell> {
        let own: BTreeSet<SourceId> = self.uses().map(|table| table.id).collect();
        let leaves = self.selects().into_iter().flat_map(Select::terms).flat_map(Term::open_leaves);
        let cells = leaves.filter_map(|leaf| if let Leaf::Cell(cell) = leaf { Some(*cell) } else { None });
        cells.filter(|cell| !own.contains(&cell.source)).collect()
    }

    /// The columns that it reads, and the first of each table of which it reads only the rows.
    pub fn columns_giving_rows(&self) -> BTreeSet<ColumnId> {
        let mut columns: BTreeSet<ColumnId> = self.stored_cells().into_values().collect();
        for used in self.uses() {
            if let Origin::Table(table) = used.origin
                && columns.iter().all(|column| column.table != table)
            {
                columns.insert(ColumnId { table, index: 0 });
            }
        }
        columns
    }

    /// Every cell of a stored table that it reads, with its column.
    pub fn stored_cells(&self) -> BTreeMap<Cell, ColumnId> {
        let mut cells = BTreeMap::new();
        for select in self.selects() {
            for cell in select.own_cells() {
                let table = select.uses.iter().find(|table| table.id == cell.source);
                if let Some(TableUse { origin: Origin::Table(table), .. }) = table {
                    cells.insert(cell, ColumnId { table: *table, index: cell.index });
                }
            }
        }
        cells
    }
}

impl Query {
    pub(super) fn new(relation: Relation, names: Vec<String>) -> Self {
        Self {
            relation,
            names,
            yes_or_no: false,
            order: Vec::new(),
            limit: None,
            offset: 0,
            variables: BTreeMap::new(),
            notices: Vec::new(),
            ordered_blindly: BTreeSet::new(),
        }
    }

    /// Whether it asks for the first rows of an order, so that other rows can push a row out.
    pub fn is_ranked(&self) -> bool {
        !self.order.is_empty() && (self.limit.is_some() || self.offset > 0)
    }

    /// The positions that LIMIT and OFFSET keep, counted from 0.
    pub fn kept(&self) -> std::ops::Range<u64> {
        self.offset..self.offset.saturating_add(self.limit.unwrap_or(u64::MAX))
    }

    /// Whether it sorts by something that it does not return.
    pub fn hides_sort_keys(&self) -> bool {
        !self.order.is_empty() && self.relation.width() > self.names.len()
    }

    pub fn columns(&self) -> BTreeSet<ColumnId> {
        self.relation.stored_cells().into_values().collect()
    }

    /// The outermost select, if it aggregates.
    pub fn aggregation(&self) -> Option<(&Select, &Grouping)> {
        match &self.relation {
            Relation::Select(select) => Some((select, select.grouping.as_ref()?)),
            Relation::Combine(..) => None,
        }
    }

    /// "people.phone", or "variable y (R.B)".
    pub fn label(&self, cell: Cell, schema: &Schema) -> String {
        let column = self.relation.stored_cells().get(&cell).map(|column| schema.label(*column)).unwrap_or_default();
        let alias = self.relation.uses().find(|table| table.id == cell.source).map_or("", |table| &table.alias);
        match self.variables.get(&cell) {
            Some(variable) => format!("variable {variable} ({column})"),
            None if column.to_lowercase().starts_with(&format!("{alias}.")) || !self.variables.is_empty() => column,
            None => format!("{column} (as {alias})"),
        }
    }
}
