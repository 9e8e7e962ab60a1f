//! Which parts of a query can differ from one resolved instance to another.

use std::collections::{BTreeMap, BTreeSet};

use super::{Analysis, Class, ClassId, LinkageId};
use crate::base::expr::Op;
use crate::base::schema::ColumnId;
use crate::compiler::query::{Cell, Combine, Leaf, Origin, Query, Relation, Select, TableUse, Term};

/// The cells of a query that may be tied. Before the data is seen, that is every changeable one.
#[derive(Debug, Clone, Default)]
pub struct Ties(BTreeMap<Cell, Tied>);

#[derive(Debug, Clone, Copy)]
pub struct Tied {
    pub column: ColumnId,
    pub class: ClassId,
    /// Cells of one row with the same linkage and slot are in groups of the same rows.
    pub groups: (LinkageId, usize),
    /// Whether its ties may hang on other ties. Its winners can then include a missing value.
    pub is_dependent: bool,
}

impl std::ops::Index<Cell> for Ties {
    type Output = Tied;

    fn index(&self, cell: Cell) -> &Tied {
        &self.0[&cell]
    }
}

impl Ties {
    pub fn new(query: &Query, analysis: &Analysis, has_ties: impl Fn(ClassId) -> bool) -> Self {
        let tied = |(cell, column): (Cell, ColumnId)| {
            let class = analysis.class_read(column).filter(|class| has_ties(*class))?;
            // A column of an entity's own table counts as a further slot.
            let slot = analysis.slot_of(column).map_or(analysis.classes[class].columns.len(), |(_, slot)| slot);
            let Class { linkage, is_staged, .. } = analysis.classes[class];
            Some((cell, Tied { column, class, groups: (linkage, slot), is_dependent: is_staged }))
        };
        Self(query.relation.stored_cells().into_iter().filter_map(tied).collect())
    }

    /// The same, once the data has shown in which classes ties hang on other ties.
    pub fn depending(mut self, is_dependent: impl Fn(ClassId) -> bool) -> Self {
        self.0.values_mut().for_each(|tied| tied.is_dependent = is_dependent(tied.class));
        self
    }

    /// A cell whose ties may hang on other ties.
    pub fn dependent(&self) -> Option<Cell> {
        self.iter().find(|(_, tied)| tied.is_dependent).map(|(cell, _)| cell)
    }

    /// Those that a relation made from parts of the query still reads.
    pub fn read_in(&self, relation: &Relation) -> Self {
        let read = relation.stored_cells();
        Self(self.iter().filter(|(cell, _)| read.contains_key(cell)).collect())
    }

    pub fn iter(&self) -> impl Iterator<Item = (Cell, Tied)> + '_ {
        self.0.iter().map(|(cell, tied)| (*cell, *tied))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn of_table(&self, table: &TableUse) -> impl Iterator<Item = (Cell, Tied)> + '_ {
        let cell = |index| Cell { source: table.id, index };
        self.0.range(cell(0)..=cell(usize::MAX)).map(|(cell, tied)| (*cell, *tied))
    }

    /// The tied cells of a select's own tables.
    pub fn of_select(&self, select: &Select) -> Vec<(Cell, Tied)> {
        select.uses.iter().flat_map(|table| self.of_table(table)).collect()
    }

    /// The tied cells that a term reads from outside its subqueries.
    pub fn read_by(&self, term: &Term) -> BTreeSet<Cell> {
        term.free_cells().into_iter().filter(|cell| self.0.contains_key(cell)).collect()
    }

    /// The tied cells of a select that its conditions do not test one at a time.
    pub fn entangled(&self, select: &Select) -> BTreeSet<Cell> {
        let joins = select.uses.iter().flat_map(|table| table.left_join.iter().flatten());
        let is_wide = |filter: &&Term| filter.free_cells().len() > 1 || filter.subqueries().next().is_some();
        joins.chain(select.filters.iter().filter(is_wide)).flat_map(|condition| self.read_by(condition)).collect()
    }

    /// Whether ties can change the value of a term of `select`.
    pub fn reaches(&self, select: &Select, term: &Term) -> bool {
        let is_reached = |cell: Cell| match select.uses.iter().find(|table| table.id == cell.source) {
            Some(TableUse { origin: Origin::Derived(relation), .. }) => {
                relation.arms().into_iter().any(|arm| self.reaches(arm, &arm.outputs[cell.index]))
            }
            _ => self.0.contains_key(&cell),
        };
        self.within_subquery(term) || term.free_cells().into_iter().any(is_reached)
    }

    pub fn get(&self, cell: Cell) -> Option<Tied> {
        self.0.get(&cell).copied()
    }

    /// Whether the relation's own tables have tied cells.
    pub fn within(&self, relation: &Relation) -> bool {
        relation.uses().any(|table| self.of_table(table).next().is_some())
    }

    pub fn within_table(&self, table: &TableUse) -> bool {
        match &table.origin {
            Origin::Table(_) => self.of_table(table).next().is_some(),
            Origin::Derived(relation) => self.within(relation),
            Origin::Recursion(_) => false,
        }
    }

    pub fn within_subquery(&self, term: &Term) -> bool {
        term.subqueries().any(|relation| self.within(relation))
    }

    /// Whether ties decide which rows a left join pairs up.
    pub fn steers_join(&self, table: &TableUse) -> bool {
        let steers = |term: &Term| self.within_subquery(term) || !self.read_by(term).is_empty();
        let is_tied_relation = matches!(&table.origin, Origin::Derived(relation) if self.within(relation));
        table.left_join.as_ref().is_some_and(|on| is_tied_relation || on.iter().any(steers))
    }

    /// Whether ties change only the values in a fixed set of joined rows, which terms then test.
    pub fn is_conjunctive(&self, select: &Select) -> bool {
        !select.nested().any(|relation| self.within(relation))
            && !select.uses.iter().any(|table| self.steers_join(table))
    }

    /// The construct through which a tied row can take an answer away, if there is one.
    pub fn negation(&self, relation: &Relation) -> Option<&'static str> {
        match relation {
            _ if !self.within(relation) => None,
            Relation::Combine(Combine::Except, parts) if parts[1..].iter().any(|part| self.within(part)) => {
                Some("EXCEPT")
            }
            Relation::Combine(_, parts) => parts.iter().find_map(|part| self.negation(part)),
            Relation::Select(select) if select.uses.iter().any(|table| self.steers_join(table)) => Some("LEFT JOIN"),
            Relation::Select(select) if select.filters.iter().any(|filter| self.negates(filter)) => Some("negation"),
            Relation::Select(select) => select.nested().find_map(|nested| self.negation(nested)),
        }
    }

    fn negates(&self, term: &Term) -> bool {
        match term {
            Term::Apply(Op::And | Op::Or, operands) => operands.iter().any(|operand| self.negates(operand)),
            Term::Apply(..) => self.within_subquery(term),
            Term::Leaf(_) | Term::Literal(_) => false,
        }
    }

    /// The construct that no rewriting follows through a tie, if there is one.
    pub fn obstacle(&self, relation: &Relation) -> Option<&'static str> {
        let in_select = |select: &Select| {
            let is_tied = select.uses.iter().any(|table| self.within_table(table))
                || select.terms().any(|term| self.within_subquery(term));
            if let Some(form) = select.special_form().filter(|_| is_tied) {
                Some(form)
            } else if is_tied && select.grouping.is_some() {
                Some("an aggregate inside a subquery or a set operation")
            } else if select.outputs.iter().any(|output| self.within_subquery(output))
                || select.conditions().any(|condition| !self.is_logical(condition))
            {
                Some("a subquery used as a value")
            } else {
                None
            }
        };
        relation.selects().into_iter().find_map(in_select)
    }

    /// The construct that not even the search can follow through a tie, one group or partition at a time.
    pub fn unsearchable(&self, relation: &Relation) -> Option<&'static str> {
        let in_select = |select: &Select| {
            let mut tables = select.uses.iter().filter_map(|table| match &table.origin {
                Origin::Derived(relation) => self.unsearchable(relation),
                _ => None,
            });
            let grouping = select.grouping.iter().flat_map(|grouping| grouping.keys.iter().chain(&grouping.having));
            let is_combined = select.grouping.is_some() || select.has_window();
            if select.grouping.is_some() && select.has_window() {
                return Some("a window function over groups");
            }
            if is_combined && select.outputs.iter().chain(grouping).any(|term| self.within_subquery(term)) {
                return Some("a subquery beside an inner aggregate or a window function");
            }
            (select.special_source().or_else(|| tables.next()))
                .or_else(|| select.conditions().find_map(|condition| self.unsearchable_in(condition, true)))
                .or_else(|| select.outputs.iter().find_map(|output| self.unsearchable_in(output, false)))
        };
        match relation {
            _ if !self.within(relation) => None,
            Relation::Combine(_, parts) => parts.iter().find_map(|part| self.unsearchable(part)),
            Relation::Select(select) => in_select(select),
        }
    }

    fn unsearchable_in(&self, term: &Term, is_condition: bool) -> Option<&'static str> {
        match term {
            _ if !self.within_subquery(term) => None,
            Term::Apply(op, operands) => {
                let is_logical = is_condition && matches!(op, Op::And | Op::Or | Op::Not | Op::IsTrue);
                operands.iter().find_map(|operand| self.unsearchable_in(operand, is_logical))
            }
            Term::Leaf(Leaf::Scalar(relation)) => match relation.as_one_group() {
                Some(select) => self.unsearchable(&select.into()),
                None => Some("the first row of a subquery"),
            },
            Term::Leaf(Leaf::Exists(relation)) if is_condition => self.unsearchable(relation),
            Term::Leaf(Leaf::In(needle, relation)) if is_condition && !self.within_subquery(needle) => {
                self.unsearchable(relation)
            }
            _ => Some("EXISTS or IN used as a value"),
        }
    }

    /// Whether its tied subqueries stand only under AND, OR, NOT and IS TRUE.
    fn is_logical(&self, term: &Term) -> bool {
        match term {
            Term::Apply(Op::And | Op::Or | Op::Not | Op::IsTrue, operands) => {
                operands.iter().all(|one| self.is_logical(one))
            }
            Term::Leaf(Leaf::Exists(_)) => true,
            Term::Leaf(Leaf::In(needle, _)) => !self.within_subquery(needle),
            _ => !self.within_subquery(term),
        }
    }
}
