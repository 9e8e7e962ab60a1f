//! Which parts of a query can differ from one resolved instance to another.

use std::collections::{BTreeMap, BTreeSet};

use super::{Analysis, Class, ClassId, LinkageId};
use crate::base::schema::ColumnId;
use crate::compiler::query::{Cell, Origin, Query, Relation, Select, TableUse, Term};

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
    /// The cells that the query reads of those classes that have ties.
    pub fn new(query: &Query, analysis: &Analysis, has_ties: impl Fn(ClassId) -> bool) -> Self {
        let mut tied_cells = BTreeMap::new();
        for (cell, column) in query.relation.stored_cells() {
            let Some(class) = analysis.class_read(column).filter(|class| has_ties(*class)) else { continue };
            let slot = match analysis.slot_of(column) {
                Some((_, slot)) => slot,
                // A column of an entity's own table counts as a further slot.
                None => analysis.classes[class].columns.len(),
            };
            let Class { linkage, is_staged, .. } = analysis.classes[class];
            tied_cells.insert(cell, Tied { column, class, groups: (linkage, slot), is_dependent: is_staged });
        }
        Self(tied_cells)
    }

    /// The same, once the data has shown in which classes ties hang on other ties.
    pub fn with_dependence(mut self, is_dependent: impl Fn(ClassId) -> bool) -> Self {
        for tied in self.0.values_mut() {
            tied.is_dependent = is_dependent(tied.class);
        }
        self
    }

    /// A cell whose ties may hang on other ties.
    pub fn dependent_cell(&self) -> Option<Cell> {
        self.iter().find(|(_, tied)| tied.is_dependent).map(|(cell, _)| cell)
    }

    pub fn classes(&self) -> BTreeSet<ClassId> {
        self.0.values().map(|tied| tied.class).collect()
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

    /// The tied cells of a select that its conditions do not test one at a time. In `WHERE phone LIKE '555%' AND
    /// zip = old_zip`, each winner of `phone` can be tested alone, but those of `zip` only beside a row's `old_zip`.
    pub fn tested_together(&self, select: &Select) -> BTreeSet<Cell> {
        let join_conditions = select.uses.iter().flat_map(|table| table.left_join.iter().flatten());
        let reads_several = |filter: &&Term| filter.free_cells().len() > 1 || filter.subqueries().next().is_some();
        let conditions = join_conditions.chain(select.filters.iter().filter(reads_several));
        conditions.flat_map(|condition| self.read_by(condition)).collect()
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

    /// Whether any table that the relation reads has tied cells.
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
}
