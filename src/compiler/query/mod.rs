//! Queries: Datalog and SQL become one tree, checked against the schema.
//!
//! In that tree every conversion and collation is written out, so a comparison means the same
//! whether it reads a stored column or a resolved one.

mod datalog;
mod derived;
mod embedded;
mod factor;
mod forms;
mod functions;
mod inline;
mod moments;
mod remarks;
mod sql;
mod tree;
mod typing;

pub use embedded::{RowExpression, RuleView, bind_row_expression, bind_rule_view};
pub use tree::{
    Cell, Combine, Cut, Grouping, Keeps, Leaf, Origin, Query, Relation, Select, Sort, SourceId, TableUse, Term,
};
pub use typing::number;

use crate::base::error::{Error, Result};
use crate::base::names::Names;
use crate::base::schema::{MOST_COLUMNS, Schema};
use crate::base::source::{Source, Span};
use crate::base::syntax::check_text;

/// The most tables in one FROM clause or Datalog body. SQLite joins 64, and we add our own.
const MOST_JOINED: usize = 30;
/// The most uses of tables in a whole query, counting a WITH query at each use.
const MOST_USES: usize = 400;

impl Query {
    pub fn bind(source: &Source, schema: &Schema) -> Result<Self> {
        check_text(source)?;
        let read = || {
            let (bind, mut uses) = (if is_sql(&source.text) { sql::bind } else { datalog::bind }, Uses::default());
            let mut query = bind(source, schema, &mut uses)?;
            derived::expand(&mut query.relation, schema, &mut uses)?;
            query.relation.drop_idle_orders();
            inline::inline(&mut query.relation, true);
            query.relation.change_selects(&mut factor::factor);
            Ok(query)
        };
        let query: Self = on_deep_stack(read)?;
        if query.names.len() > MOST_COLUMNS {
            return Err(Error::input(format!("a query can return at most {MOST_COLUMNS} columns")));
        }
        Ok(query)
    }
}

/// sqlparser recurses once for each operator, in large frames, before our limits can apply.
fn on_deep_stack<T: Send>(read: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let thread = std::thread::Builder::new().stack_size(256 << 20);
    std::thread::scope(|scope| {
        let reader = thread.spawn_scoped(scope, read).map_err(|cause| Error::io("start a thread", &cause))?;
        reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

/// Datalog starts with a head such as `Q(x) :-` or `Q :-`. All else is taken for SQL.
fn is_sql(text: &str) -> bool {
    let is_comment = |line: &&str| line.is_empty() || ["#", "%", "--"].iter().any(|mark| line.starts_with(mark));
    let start = text.split(['\n', '\r']).map(str::trim).skip_while(is_comment).collect::<Vec<_>>().join(" ");
    let rest = start.trim_start_matches(|character: char| character.is_alphanumeric() || character == '_');
    let word = &start[..start.len() - rest.len()];
    let starts_sql = ["select", "with", "values", ""].iter().any(|keyword| word.eq_ignore_ascii_case(keyword));
    starts_sql || !["(", ":-", "<-", "←"].iter().any(|mark| rest.trim_start().starts_with(mark))
}

/// Gives each use of a table an id, and an alias that is unique in the whole query.
#[derive(Default)]
struct Uses {
    count: usize,
    aliases: Names,
}

impl Uses {
    fn add(&mut self, alias: &str, origin: Origin, beside: usize, place: &Span) -> Result<TableUse> {
        if beside >= MOST_JOINED || self.count >= MOST_USES {
            let limits = format!("a query can join {MOST_JOINED} tables at once, and read {MOST_USES} in all");
            return Err(Error::input("too many tables").at(place).note(limits));
        }
        self.count += 1;
        Ok(TableUse::new(SourceId(self.count - 1), self.aliases.plain(alias, ""), origin))
    }
}
