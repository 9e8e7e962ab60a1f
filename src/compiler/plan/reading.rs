//! How rules and votes read a stored value: exactly, and knowing what is missing.

use super::Plan;
use crate::base::expr::Op;
use crate::base::missing::Missing;
use crate::base::schema::{ColumnId, Conversion, Field, Schema, TableId};
use crate::base::value::Affinity;
use crate::compiler::rules::Criterion;
use crate::compiler::sql::{Atom, Builtin, Sql, column};

/// The alias of the table that a step reads.
pub const TABLE: &str = "t";

/// A column of the table with the alias `t`, free of any collation that it declares.
pub fn read(field: &Field) -> Sql {
    read_as(field, spelled_name(field).unwrap_or(&field.name))
}

/// The hidden column that stands in for a file's numbers, if they are read as text.
fn spelled_name(field: &Field) -> Option<&str> {
    let spelling = field.spelling.as_ref().filter(|_| field.is_read_as_text())?;
    Some(&spelling.column)
}

fn read_as(field: &Field, name: &str) -> Sql {
    let stored = column(TABLE, name);
    let converted = || Op::Stored(field.affinity).of([stored.clone()]);
    let value = match field.conversion {
        None => stored,
        Some(Conversion::Text) if field.spelling.is_some() => stored,
        Some(Conversion::Text) => as_text(stored, Affinity::Any),
        Some(Conversion::Number) => converted(),
        Some(Conversion::NumberOrNull) => {
            let is_number = stored.clone().cast(Affinity::Numeric).equals(stored.clone());
            is_number.choose(converted(), Sql::NULL)
        }
    };
    if field.collation.is_some() { Op::Collate("BINARY".to_owned()).of([value]) } else { value }
}

/// The value as text. A whole real loses its ".0", so that it meets the code it stands for.
pub fn as_text(value: Sql, affinity: Affinity) -> Sql {
    match affinity {
        Affinity::Text => value,
        Affinity::Integer => value.cast(Affinity::Text),
        Affinity::Real | Affinity::Numeric | Affinity::Any => Builtin::Spelling.of([value]),
    }
}

/// True if a value of this affinity is not missing, and otherwise false or NULL.
pub fn is_present(value: Sql, affinity: Affinity, missing: &Missing) -> Sql {
    let mut listed: Vec<Sql> = missing.words().iter().map(Sql::text).collect();
    let mut tested = value.clone();
    if affinity != Affinity::Text {
        listed.extend(missing.numbers().iter().cloned().map(Sql::Literal));
        tested = Op::Unconverted.of([tested]);
    }
    let is_blank = Sql::Leaf(Atom::Blank(Box::new(value)));
    if listed.is_empty() {
        return !is_blank;
    }
    let is_listed = Op::InList.of([tested].into_iter().chain(listed));
    Sql::all([!is_blank, !is_listed])
}

/// The criterion's expression on a row of `table`. `read` gives the value of a column.
pub fn row_mark(
    criterion: &Criterion,
    table: TableId,
    schema: &Schema,
    missing: &Missing,
    read: &dyn Fn(ColumnId) -> Sql,
) -> Sql {
    let Some(expression) = criterion.marks.get(&table) else { return Sql::NULL };
    let mark = expression.map(&mut |index| read(ColumnId { table, index: *index }));
    match criterion.bare_columns().find(|column| column.table == table) {
        Some(column) => is_present(mark.clone(), schema.field(column).affinity, missing).choose(mark, Sql::NULL),
        None => mark,
    }
}

impl Plan<'_> {
    /// The relation from which steps read a table: the step that numbers its rows, if there is one.
    pub(super) fn source(&self, table: TableId) -> &str {
        self.numbered.get(&table).map_or(self.table_name(table), String::as_str)
    }

    /// Like [`read`], for the table's [`Plan::source`] under the alias `t`.
    pub(super) fn read(&self, column: ColumnId) -> Sql {
        read_as(self.schema.field(column), &self.name_in_source(column))
    }

    /// Like [`Plan::read`], as the text that a condition compares with another column's.
    pub(super) fn read_as_text(&self, id: ColumnId) -> Sql {
        let field = self.schema.field(id);
        match &field.spelling {
            Some(spelling) => column(TABLE, &spelling.column),
            None => as_text(self.read(id), field.affinity),
        }
    }

    pub(super) fn name_in_source(&self, column: ColumnId) -> String {
        let field = self.schema.field(column);
        if let Some(name) = spelled_name(field) {
            return name.to_owned();
        }
        if self.numbered.contains_key(&column.table) { field.inner_name() } else { field.name.clone() }
    }

    pub(super) fn is_present(&self, value: Sql, affinity: Affinity) -> Sql {
        is_present(value, affinity, &self.analysis.rules.missing)
    }

    /// A winner in the form that a column gives it.
    pub(super) fn held_by(&self, column: ColumnId, winner: Sql) -> Sql {
        let is_mixed = self.analysis.mixes_numbers(column, self.schema);
        if is_mixed { Op::Stored(self.schema.field(column).affinity).of([winner]) } else { winner }
    }

    /// Whether the column can hold both 3 and 3.0, which are one value to the vote but not to a query.
    pub(super) fn can_mix_integers_and_reals(&self, column: ColumnId) -> bool {
        !self.dialect.can().strict_types
            && matches!(self.schema.field(column).affinity, Affinity::Any | Affinity::Numeric)
    }

    pub(super) fn has_value(&self, column: ColumnId) -> Sql {
        let field = self.schema.field(column);
        self.is_present(self.read(column), field.affinity)
    }
}
