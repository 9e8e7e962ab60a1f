//! What the compiler knows about the data: names and types, and no rows.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::derivation::{Derivation, Reach};
use super::error::{Error, Result};
use super::hint::Hint;
use super::id::id;
use super::natures::{Categories, Moments};
use super::source::Name;
use super::value::Affinity;
use super::words::{listed, suggestion};

/// The most columns that SQLite allows in a table or a result.
pub const MOST_COLUMNS: usize = 2000;

id!(
/// A table's position in its [`Schema`].
TableId of Table);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ColumnId {
    pub table: TableId,
    pub index: usize,
}

#[derive(Debug, Clone, Default)]
pub struct Schema {
    pub tables: Vec<Table>,
    /// The tables and views that exist but cannot be read, with the reasons.
    pub unreadable: Vec<(String, String)>,
    /// The names of a partition or an heir, and of the table that shows its rows too.
    pub parents: Vec<(String, String)>,
    /// The schema, such as `main`, of the tables that are declared without one.
    pub default_schema: Option<&'static str>,
    /// Whether the tables live in an engine other than SQLite, which holds each column in one type.
    pub has_static_types: bool,
}

#[derive(Debug, Clone)]
pub struct Table {
    pub name: String,
    /// The parts of its full name, such as `public` and `people`. Empty if it has only one.
    pub path: Vec<String>,
    pub columns: Vec<Field>,
    /// The name under which SQL reads a row's number. Views and WITHOUT ROWID tables have none.
    pub rowid: Option<&'static str>,
    pub view: Option<Derivation>,
    /// Whether it is a view of the rule file, which the database does not hold.
    pub is_of_rules: bool,
    /// How a dbt model refers to it, such as `{{ ref('people') }}`.
    pub tag: Option<String>,
}

#[derive(Debug, Clone)]
pub struct Field {
    pub name: String,
    pub affinity: Affinity,
    /// The type as its table declares it. The columns of files have none.
    pub declared: String,
    /// A declared collation, or "BINARY" where one may be in force unseen, as in a view.
    pub collation: Option<String>,
    pub contents: Contents,
    /// How rules and queries read the stored values, if the rules equate the column with one of another type.
    /// `affinity` is then that of the converted values.
    pub conversion: Option<Conversion>,
    /// Where a file's column of numbers also has them as the file spells them.
    pub spelling: Option<Spelling>,
    pub text_because: Option<WhyText>,
    /// What stands between the date and the time, a space or `T`, if it is a file's column of timestamps.
    pub time_separator: Option<char>,
    /// What a Parquet file or a frame declares about it, once it is loaded.
    pub moments: Option<Moments>,
    pub categories: Option<Arc<Categories>>,
    pub generated: Option<Derivation>,
    pub visibility: Visibility,
}

/// What is known of a column's values, and so how much its affinity says.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Contents {
    /// The affinity is declared, or follows from the values.
    Typed,
    /// A file's column that has not been read. It counts as text until then.
    Unread,
    /// A file's column in which every value is missing. It counts as text for lack of anything else.
    Empty,
}

/// What a column's stored values are turned into.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Conversion {
    Text,
    /// For a column without a type: as if it were declared with its new affinity, so that '9' is 9.
    Number,
    /// For an empty column, whose words for a missing value become NULL as in any file's column of numbers.
    NumberOrNull,
}

/// A number must keep its spelling where it meets a text, so that the 9.5 which a file writes as `9.50` matches "9.50".
#[derive(Debug, Clone, PartialEq)]
pub struct Spelling {
    /// The hidden column in which SQL finds the texts.
    pub column: String,
    pub has_fractions: bool,
}

/// How a query can get at a column.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Visibility {
    Always,
    /// `*` leaves it out.
    ByName,
    Never,
}

/// Why a column that holds numbers counts as text, and what would change that.
#[derive(Debug, Clone, PartialEq)]
pub struct WhyText {
    pub cause: String,
    pub hint: Option<Hint>,
    /// It holds texts such as `10.00`, which a test for equality with a number would miss.
    pub has_fractions: bool,
    pub source: TextSource,
}

/// What made a column text.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TextSource {
    /// Its own values, or its own type.
    Itself,
    /// The rules. Without them it would hold numbers.
    Rules,
    /// This column has a type of the user's own, of which only the name is known. It may well hold numbers.
    UnknownType(ColumnId),
}

impl WhyText {
    pub fn new(cause: String) -> Self {
        Self { cause, hint: None, has_fractions: false, source: TextSource::Itself }
    }
}

impl Field {
    pub fn new(name: &str, affinity: Affinity) -> Self {
        let (name, declared) = (name.to_owned(), String::new());
        Self {
            name,
            affinity,
            declared,
            collation: None,
            contents: Contents::Typed,
            conversion: None,
            spelling: None,
            text_because: None,
            time_separator: None,
            moments: None,
            categories: None,
            generated: None,
            visibility: Visibility::Always,
        }
    }

    /// A column that holds this one's values as they are read.
    pub fn copied_as(&self, name: &str) -> Self {
        let declared = if self.conversion.is_some() { String::new() } else { self.declared.clone() };
        Self { name: name.to_owned(), declared, conversion: None, spelling: None, generated: None, ..self.clone() }
    }

    /// Whether the stored values are not all text, but rules and queries read them as text.
    pub fn is_read_as_text(&self) -> bool {
        self.conversion == Some(Conversion::Text)
    }

    /// The column's name in a relation of ours. SQLite renames a subquery's column `true` or `false`.
    pub fn inner_name(&self) -> String {
        let is_truth = ["true", "false"].iter().any(|word| self.name.eq_ignore_ascii_case(word));
        if is_truth { format!("{} (a column)", self.name) } else { self.name.clone() }
    }

    /// Whether values of the two can be compared as they are stored.
    pub fn is_like(&self, other: &Self) -> bool {
        self.affinity == other.affinity || (self.affinity.is_numeric() && other.affinity.is_numeric())
    }
}

impl Table {
    /// A table whose rows are numbered, unless its columns hide every name for the number.
    pub fn with_rowid(name: &str, columns: Vec<Field>) -> Self {
        let is_free = |alias: &&str| !columns.iter().any(|field| field.name.eq_ignore_ascii_case(alias));
        let rowid = ["rowid", "_rowid_", "oid"].into_iter().find(is_free);
        Self { name: name.to_owned(), path: Vec::new(), columns, rowid, view: None, is_of_rules: false, tag: None }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.columns.iter().map(|field| field.name.as_str())
    }

    /// The columns that `*` stands for. They come first.
    pub fn shown(&self) -> &[Field] {
        &self.columns[..self.columns.partition_point(|field| field.visibility == Visibility::Always)]
    }

    pub fn column_called(&self, name: &str) -> Result<usize> {
        position(self.names(), name).ok_or_else(|| {
            let advice = suggestion(name, "columns", self.names());
            Error::input(format!("table `{}` has no column `{name}`", self.name))
                .help(advice)
                .about_unknown_column(name)
        })
    }

    pub fn column(&self, name: &Name) -> Result<usize> {
        self.column_called(&name.text).map_err(|error| error.at(&name.place))
    }
}

/// The columns of each table, from a set of columns.
pub fn by_table(columns: impl IntoIterator<Item = ColumnId>) -> BTreeMap<TableId, BTreeSet<usize>> {
    let mut tables: BTreeMap<TableId, BTreeSet<usize>> = BTreeMap::new();
    for column in columns {
        tables.entry(column.table).or_default().insert(column.index);
    }
    tables
}

/// Where `name` stands among `names`. Case is ignored, beyond ASCII too if nothing else fits.
pub fn position<'a>(names: impl Iterator<Item = &'a str> + Clone, name: &str) -> Option<usize> {
    let among = |same: &dyn Fn(&str) -> bool| names.clone().position(same);
    among(&|other| other == name)
        .or_else(|| among(&|other| other.eq_ignore_ascii_case(name)))
        .or_else(|| among(&|other| other.to_lowercase() == name.to_lowercase()))
}

impl Schema {
    pub fn find(&self, name: &str) -> Option<TableId> {
        position(self.names(), name)
            .map(TableId)
            .or_else(|| <[_; 1]>::try_from(self.ending_in(name)).ok().map(|[only]| only))
            .or_else(|| self.in_default_schema(name))
    }

    /// The table `people` for `main.people`.
    fn in_default_schema(&self, name: &str) -> Option<TableId> {
        let (qualifier, own) = name.split_once('.')?;
        let is_unqualified = |table: &Table| table.path.len() <= 1 && !table.is_of_rules;
        let table = position(self.names(), own).filter(|table| is_unqualified(&self.tables[*table]));
        table.filter(|_| self.default_schema.is_some_and(|it| it.eq_ignore_ascii_case(qualifier))).map(TableId)
    }

    /// The tables whose full names end in these dotted parts.
    fn ending_in(&self, name: &str) -> Vec<TableId> {
        let fits = |path: &[String]| (0..path.len()).any(|from| path[from..].join(".").eq_ignore_ascii_case(name));
        self.table_ids().filter(|table| fits(&self.tables[*table].path)).collect()
    }

    pub fn table_called(&self, name: &str) -> Result<TableId> {
        self.find(name).ok_or_else(|| {
            if let several @ [_, ..] = self.ending_in(name).as_slice() {
                let names = several.iter().map(|table| format!("`{}`", self.tables[*table].name));
                let message = format!("more than one schema has a table `{name}`");
                return Error::input(message).help(format!("choose between {}", listed(names)));
            }
            let advice = suggestion(name, "tables", self.names());
            let error = Error::input(format!("there is no table `{name}`")).help(advice);
            match self.unreadable.iter().find(|(hidden, _)| hidden.eq_ignore_ascii_case(name)) {
                Some((name, reason)) => {
                    error.note(format!("`{name}` is in the database, but cannot be read: {reason}"))
                }
                None => error,
            }
        })
    }

    pub fn table(&self, name: &Name) -> Result<TableId> {
        self.table_called(&name.text).map_err(|error| error.at(&name.place))
    }

    pub fn table_ids(&self) -> impl Iterator<Item = TableId> + Clone + use<> {
        TableId::all(&self.tables)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.tables.iter().map(|table| table.name.as_str())
    }

    pub fn columns(&self, table: TableId) -> impl Iterator<Item = ColumnId> + use<> {
        (0..self.tables[table].columns.len()).map(move |index| ColumnId { table, index })
    }

    pub fn field(&self, column: ColumnId) -> &Field {
        &self.tables[column.table].columns[column.index]
    }

    pub fn field_mut(&mut self, column: ColumnId) -> &mut Field {
        &mut self.tables[column.table].columns[column.index]
    }

    /// What cleaning does to a column that is generated or belongs to a view.
    pub fn reach(&self, column: ColumnId) -> Reach {
        let derivation = self.tables[column.table].view.as_ref().or(self.field(column).generated.as_ref());
        derivation.map_or(Reach::Untouched, |derivation| derivation.reach)
    }

    /// The views and the generated columns of these tables that have this reach, by name.
    pub fn derived(&self, tables: impl IntoIterator<Item = TableId>, reach: Reach) -> Vec<String> {
        let columns = tables.into_iter().flat_map(|table| self.columns(table));
        let name = |column: ColumnId| match &self.tables[column.table] {
            Table { view: Some(_), name, .. } => (column.index == 0).then(|| format!("the view {name}")),
            _ => Some(format!("the generated column {}", self.label(column))),
        };
        columns.filter(|column| self.reach(*column) == reach).filter_map(name).collect()
    }

    /// The other tables that hold some of this table's rows: those above it, and those below it.
    pub fn sharing_rows(&self, table: TableId) -> [Vec<TableId>; 2] {
        let own = &self.tables[table].name;
        [false, true].map(|downwards| {
            let links =
                self.parents.iter().map(|(child, parent)| if downwards { (parent, child) } else { (child, parent) });
            let (mut reached, mut level) = (BTreeSet::from([own]), BTreeSet::from([own]));
            while !level.is_empty() {
                let next = links.clone().filter(|(from, _)| level.contains(from)).map(|(_, to)| to);
                level = next.filter(|to| reached.insert(to)).collect();
            }
            self.table_ids().filter(|other| *other != table && reached.contains(&self.tables[*other].name)).collect()
        })
    }

    /// Makes this the schema of an engine's tables, into which the files have been loaded. Those hold no spellings.
    /// `viewed` are the columns that views read.
    pub fn leave_files(&mut self, viewed: &BTreeSet<ColumnId>) {
        let columns: Vec<ColumnId> = self.table_ids().flat_map(|table| self.columns(table)).collect();
        for column in columns {
            let field = self.field_mut(column);
            let Some(spelling) = field.spelling.take() else { continue };
            // A view must get the numbers, so the engine's table must hold those and not their texts.
            if field.is_read_as_text() && viewed.contains(&column) {
                field.declared = if spelling.has_fractions { "double" } else { "bigint" }.to_owned();
            }
        }
    }

    /// "people.phone".
    pub fn label(&self, column: ColumnId) -> String {
        format!("{}.{}", self.tables[column.table].name, self.field(column).name)
    }
}
