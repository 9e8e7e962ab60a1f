//! The seam: the relations through which a query reads resolved data, whoever computed them.
//!
//! Each type here names one relation and knows its columns, so that providers and routes cannot disagree on them.

use std::collections::BTreeMap;

use crate::base::names::Names;
use crate::base::schema::{Schema, TableId};
use crate::compiler::analysis::{ClassId, LinkageId};
use crate::compiler::rules::EntityId;
use crate::compiler::sql::{Select, Sql, column};

/// Where the resolved data can be read.
#[derive(Debug, Clone, Default)]
pub struct Seam {
    /// A table that is not here is read as it is stored.
    pub tables: BTreeMap<TableId, Resolved>,
    /// For each class that may have ties.
    pub winners: BTreeMap<ClassId, Winners>,
}

/// A relation with a table's rows. A changeable column holds its winner, or NULL if it is tied.
#[derive(Debug, Clone)]
pub struct Resolved {
    pub relation: String,
    /// For each column that may be tied, the column that names its tie or is NULL.
    pub ties: BTreeMap<usize, String>,
}

impl Resolved {
    /// Names the tie columns, for these columns of `table`.
    pub fn new(relation: String, schema: &Schema, table: TableId, tied: impl IntoIterator<Item = usize>) -> Self {
        let fields = &schema.tables[table].columns;
        let mut names = Names::avoiding(schema.tables[table].names());
        Self {
            relation,
            ties: tied.into_iter().map(|index| (index, names.plain(&fields[index].name, "tie"))).collect(),
        }
    }
}

/// A relation with a row for each value that each tie of one class can fall to.
///
/// All the cells of a tie hold the same value in any one cleaning. The relation does not say which values of
/// different ties go together: the search learns that from the formula that it has for each row.
#[derive(Debug, Clone)]
pub struct Winners(pub String);

impl Winners {
    pub const TIE: &str = "tie";
    pub const VALUE: &str = "value";
    /// How many rows the tie has.
    pub const COUNT: &str = "winners";
}

/// A relation with a row for each voted group of one class. The cells of any other group stay as they are.
#[derive(Debug, Clone)]
pub struct Outcomes(pub String);

impl Outcomes {
    pub const GROUP: &str = "grp";
    /// The winner, if there is only one.
    pub const VALUE: &str = "value";
    /// How many winners the group has. If there are several, the group's number names its tie.
    pub const COUNT: &str = "winners";
}

/// A relation that gives linked cells their groups.
#[derive(Debug, Clone)]
pub struct Membership {
    pub relation: String,
    /// Its columns that identify a row, with their values for the table under the alias `t`.
    pub keys: Vec<(String, Sql)>,
    pub group: &'static str,
}

impl Membership {
    /// Those of the rows that are in a group, each with its row of this relation under `alias`.
    pub(super) fn join(&self, rows: Select, alias: &str) -> Select {
        rows.join(&self.relation, alias, same_row(&self.keys, alias))
    }

    pub(super) fn left_join(&self, rows: Select, alias: &str) -> Select {
        rows.left_join(&self.relation, alias, same_row(&self.keys, alias))
    }
}

/// A relation with a row for each row of one of an entity's tables.
#[derive(Debug, Clone)]
pub struct EntityIds {
    pub relation: String,
    /// As in [`Membership`].
    pub keys: Vec<(String, Sql)>,
}

impl EntityIds {
    pub const ID: &str = "id";
    /// The entity's number of rows in the row whose key is its id, and NULL in the others.
    pub const RECORDS: &str = "records";

    pub(super) fn left_join(&self, rows: Select, alias: &str) -> Select {
        rows.left_join(&self.relation, alias, same_row(&self.keys, alias))
    }
}

fn same_row(keys: &[(String, Sql)], alias: &str) -> Vec<Sql> {
    keys.iter().map(|(key, value)| column(alias, key).equals(value.clone())).collect()
}

/// The results of the vote, in CTEs or in stored tables, from which a seam can be made.
#[derive(Debug, Clone, Default)]
pub struct Voted {
    /// For each slot of each linkage.
    pub members: BTreeMap<(LinkageId, usize), Membership>,
    pub outcomes: BTreeMap<ClassId, Outcomes>,
    pub winners: BTreeMap<ClassId, Winners>,
    pub ids: BTreeMap<(EntityId, TableId), EntityIds>,
    /// Where the vote is a step: each `grp` with each `value` that wins it.
    pub elected: BTreeMap<ClassId, String>,
    /// For each view whose rows have no identity of their own, the stored copy that the groups refer to.
    pub copies: BTreeMap<TableId, String>,
    /// Relations that have a row if a tie decides a match. The winners may then be too many, and depend on each other.
    pub conditional_matches: Vec<String>,
}
