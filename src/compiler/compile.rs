//! Rules, a query and a schema in; one SQL statement out. No I/O.

use std::collections::BTreeSet;
use std::path::PathBuf;

use crate::base::error::{Error, Result};
use crate::base::hint::{Piece, Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::{ColumnId, Schema};
use crate::base::source::Source;
use crate::base::watch::Watch;
use crate::base::words::{clipped, listed};
use crate::compiler::analysis::{
    Analysis, ClassId, Part, PartKind, Route, Ties, View, declare_views, equate_midnights, frozen_notice,
};
use crate::compiler::plan::{
    Guard, Lower, Plan, ROUNDS, RankedQuery, Seam, SeamRequest, Shape, Steps, Voted, about_answers, check_similarities,
    check_stages, view_steps, vote,
};
use crate::compiler::query::Query;
use crate::compiler::rules::RuleFile;
use crate::compiler::sql::{ComponentMethod, Dialect, Review, SIGNATURE, Statement};
use crate::compiler::strategy::Strategy;

/// SQLite refuses a statement that mentions one table more often than this.
const MOST_MENTIONS: u64 = 65_000;
/// Beyond this many mentions, parsing costs more than another round of contraction saves.
const QUICK_MENTIONS: u64 = 5_000;

const SHORT_COST: &str = "Cost: this is the short form, for reading and for small tables. A similarity compares every pair \
    of distinct values that the rule's equalities allow, and the closure lists every pair within a group. Both take at \
    least quadratic time.";

/// The contents of a rule file.
#[derive(Debug, Clone)]
pub struct Rules {
    pub(crate) file: RuleFile,
    source: Source,
}

impl Rules {
    /// Reads the rule language. Tables and columns are checked when the rules meet data.
    pub fn parse(text: &str) -> Result<Self> {
        let source = Source::new("rules", text);
        Ok(Self { file: RuleFile::parse(&source)?, source })
    }

    pub(crate) fn text(&self) -> &str {
        &self.source.text
    }
}

/// How to compile a query.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct CompileOptions {
    /// The engine that will run the SQL.
    pub dialect: Dialect,
    /// Fail rather than give SQL that may miss answers.
    pub exact: bool,
    /// For Spark: the new table in which the script leaves the answers, rather than return them.
    pub into: Option<String>,
    /// Read the stored closure rather than compute the groups. Such SQL needs no extension.
    pub stored: bool,
    /// Compare all pairs and close them in one plain recursion. Such SQL is for reading, and for small tables.
    pub short: bool,
    /// The folder of a dbt project, or of its artifacts. The SQL is then a model of that project. The artifacts give
    /// the tables and the dialect, so the session must have no data.
    pub dbt: Option<PathBuf>,
}

/// A query rewritten into SQL.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Compiled {
    /// One statement, or for Spark a script, under a header of comments and without a closing semicolon.
    pub sql: String,
    /// Whether the SQL gives exactly the certain answers. If not, it gives only certain ones, or
    /// ranges that may be too wide.
    pub exact: bool,
    /// What the user should know, such as why the SQL is not exact.
    pub notices: Vec<String>,
}

/// The rules and the query, checked against a schema.
pub struct Problem {
    /// The schema as the rules and the query read it.
    pub schema: Schema,
    pub analysis: Analysis,
    pub views: Views,
    pub query: Query,
    pub source: Source,
}

/// A rule file over a schema.
pub struct Analysed {
    /// The schema with the views, as the rules read it.
    pub schema: Schema,
    pub analysis: Analysis,
    pub views: Views,
    pub notices: Vec<Notice>,
}

/// The views of a rule file, with the schema that they read.
pub struct Views {
    pub list: Vec<View>,
    pub given: Schema,
}

impl Views {
    pub fn steps(&self, dialect: Dialect) -> Steps {
        view_steps(&self.list, &self.given, dialect)
    }
}

pub fn analyse(rules: &RuleFile, schema: &Schema) -> Result<Analysed> {
    let mut schema = schema.clone();
    let views = Views { list: declare_views(rules, &mut schema)?, given: schema.clone() };
    let mut bound = rules.bind(&schema)?;
    equate_midnights(&mut bound, &schema);
    let mut analysis = Analysis::new(bound);
    analysis.unify_types(&mut schema);
    let mut notices = analysis.bind_votes(rules, &schema)?;
    analysis.mark_derived(&mut schema);
    notices.extend(views.list.iter().flat_map(|view| view.notices.clone()));
    notices.extend(frozen_notice(&schema));
    Ok(Analysed { schema, analysis, views, notices })
}

/// Stored votes, and the guard that fails when they are stale.
pub type Stored = (Voted, Vec<Guard>);

/// A query's statement, and what its header must say.
struct Rewriting {
    statement: Statement,
    shortfall: Option<String>,
    has_guards: bool,
    /// Of the outputs, before they are fitted to the engine.
    names: Vec<String>,
    /// The step that fails if a guard is broken.
    checked: Option<String>,
    /// A free name for the step that holds the tables of characters.
    characters: String,
}

impl Problem {
    pub fn new(rules: &RuleFile, source: &Source, schema: &Schema) -> Result<Self> {
        let mut problem = Self::untyped(rules, source, schema)?;
        let notices = problem.analysis.check_criteria(&problem.inputs(), &problem.schema)?;
        problem.query.notices.extend(notices);
        Ok(problem)
    }

    /// Makes no check that needs the types of files' columns, so it can tell which of those to read.
    pub fn untyped(rules: &RuleFile, source: &Source, schema: &Schema) -> Result<Self> {
        let Analysed { mut schema, mut analysis, views, notices } = analyse(rules, schema)?;
        analysis.add_entities_to(&mut schema);
        let mut query = Query::bind(source, &schema)?;
        analysis.refuse_shared_rows(&schema, query.columns())?;
        query.notices.extend(notices);
        Ok(Self { query, schema, analysis, views, source: source.clone() })
    }

    /// The columns that the query reads from the entities' own tables.
    pub fn entity_columns(&self) -> BTreeSet<ColumnId> {
        let columns = self.query.relation.columns_giving_rows().into_iter();
        columns.filter(|column| self.analysis.entity_with_table(column.table).is_some()).collect()
    }

    /// The columns that the query reads, with those of an entity's own table replaced by what they are made from.
    pub fn columns(&self) -> BTreeSet<ColumnId> {
        self.analysis.in_members(&self.query.columns() | &self.entity_columns())
    }

    /// The stored columns that resolving those takes.
    pub fn inputs(&self) -> BTreeSet<ColumnId> {
        self.analysis.inputs(&self.columns())
    }

    /// The classes of the changeable columns that the query reads.
    pub fn classes(&self) -> BTreeSet<ClassId> {
        self.analysis.classes_of(self.columns())
    }

    /// Fills the seam from votes that are steps of the plan or stored tables.
    pub fn seam(&self, plan: &mut Plan<'_>, voted: &Voted, guards: Vec<Guard>) -> Seam {
        let wanted =
            SeamRequest { columns: self.columns(), indexed: SeamRequest::joined_tables(&self.query, &self.analysis) };
        let mut seam = plan.resolve(voted, &wanted, guards);
        plan.add_entity_tables(&mut seam, &self.entity_columns(), &wanted.indexed);
        seam
    }

    /// The strategy that holds on any data.
    pub fn strategy(&self) -> Strategy {
        self.strategy_for(Ties::new(&self.query, &self.analysis, |_| true))
    }

    pub fn strategy_for(&self, ties: Ties) -> Strategy {
        Strategy::new(&self.query, &self.analysis, &self.schema, ties)
    }

    /// One of the parts behind the query that is exact only on some data, in a way that SQL cannot check.
    pub fn part_that_sql_cannot_check(&self) -> Option<&Part> {
        self.analysis.parts_of(&self.classes()).into_iter().find(|part| part.kind > PartKind::Cycles)
    }

    /// `stored` reads stored votes and computes none.
    pub fn compile(&self, options: &CompileOptions, stored: Option<Stored>, watch: &Watch) -> Result<Compiled> {
        refuse_odd_options(options, stored.as_ref())?;
        let rewriting = self.smallest_rewriting(options, stored.as_ref())?;
        let dialect = options.dialect;
        let review = Review {
            dialect,
            characters: &rewriting.characters,
            is_template: options.dbt.is_some(),
            guard: rewriting.checked.as_deref(),
            into: options.into.as_deref(),
        };
        let sql = review.text(&rewriting.statement, |needs| self.header(&rewriting, options, needs));
        dialect.refuse_variables(&sql)?;

        let mut notices = self.query.notices.clone();
        if let Some(shortfall) = &rewriting.shortfall {
            notices.push(Notice::new(NoticeKind::Inexact, format!("this SQL is not exact: {shortfall}")));
        }
        for name in rewriting.names.iter().filter(|name| dialect.fitted(name) != **name) {
            let message = format!("the name `{name}` is too long for {dialect}, so it is `{}`", dialect.fitted(name));
            notices.push(Notice::new(NoticeKind::Outcome, message));
        }
        for notice in &notices {
            watch.notice(notice.clone());
        }
        Ok(Compiled {
            sql,
            exact: rewriting.shortfall.is_none(),
            notices: notices.iter().map(Notice::to_string).collect(),
        })
    }

    /// Each round of contraction doubles the statement for SQLite's parser, so rounds are dropped until it is small.
    fn smallest_rewriting(&self, options: &CompileOptions, stored: Option<&Stored>) -> Result<Rewriting> {
        for rounds in (1..=ROUNDS).rev() {
            let rewriting = self.rewrite(options, stored.cloned(), rounds)?;
            let most_mentions = if rounds > 1 { QUICK_MENTIONS } else { MOST_MENTIONS };
            if options.dialect.can().components != ComponentMethod::Forests
                || rewriting.statement.mentions() <= most_mentions
            {
                return Ok(rewriting);
            }
        }
        let store = Piece::Job("store");
        let run = Piece::Job("run");
        Err(Error::inexact("the SQL for this query would be more than SQLite can parse")
            .note("it resolves too many columns through recursive closures")
            .help(hint!["read fewer columns, or use ", store, " with ", Setting::Stored, ", or ", run]))
    }

    fn rewrite(&self, options: &CompileOptions, stored: Option<Stored>, rounds: usize) -> Result<Rewriting> {
        let mut plan = Plan::new(&self.schema, &self.analysis, options.dialect);
        plan.rounds = rounds;
        plan.is_short = options.short;
        plan.resume(self.views.steps(options.dialect));
        let (voted, mut guards) = match stored {
            Some(stored) => stored,
            None => {
                let guards = self.guards_of_rules(&plan)?;
                check_stages(&self.analysis, &self.classes(), &self.schema)?;
                check_similarities(&plan, &self.columns())?;
                (vote(&mut plan, &self.columns()), guards)
            }
        };
        let strategy = self.strategy();
        let shortfall = strategy.sql_shortfall(&self.query)?;
        if let Some(shortfall) = shortfall.as_ref().filter(|_| options.exact) {
            return Err(Error::inexact("the SQL for this query would not be exact").note(shortfall).help(hint![
                "use ",
                Piece::Job("run"),
                ", or leave out ",
                Setting::Exact,
                " to get that SQL all the same"
            ]));
        }
        if let Route::Keys(order) = &strategy.route {
            let why = "this SQL could miss answers; use resolq run";
            guards.extend(order.needs_values.iter().map(|column| plan.no_missing_value(*column, why)));
        }
        let has_guards = !guards.is_empty();
        guards.extend(plan.guards_of_settings());
        let seam = self.seam(&mut plan, &voted, guards);
        let characters = self.name_for_characters(&mut plan);
        let statement = self.answers(&mut plan, &seam, &strategy);
        let names = statement.body.names();
        let statement = statement.adapted(&self.schema, options.dialect)?;
        Ok(Rewriting { statement, shortfall, has_guards, names, checked: plan.checked, characters })
    }

    /// The whole statement, in the order in which a reviewer reads it.
    fn answers(&self, plan: &mut Plan<'_>, seam: &Seam, strategy: &Strategy) -> Statement {
        let Strategy { ties, route, .. } = strategy;
        let shape = Shape::with_ranges(&self.query);
        let statement = match RankedQuery::new(&self.query, ties) {
            Some(ranking) => ranking.statement(plan, seam, ties, route, &shape.names),
            None => {
                let answers = Lower::new(plan, seam, ties, &self.query.relation).certain(&shape, route);
                let answers = plan.guarded(answers);
                shape.statement(std::mem::take(&mut plan.steps), answers)
            }
        };
        let about = about_answers(&self.query, route, !ties.is_empty(), plan.guard_in_answers());
        plan.outline.applied(statement.pruned(), about)
    }

    /// A script's variables start with this name, and a column would hide one of them.
    fn name_for_characters(&self, plan: &mut Plan<'_>) -> String {
        let columns = || self.schema.tables.iter().flat_map(|table| table.names());
        loop {
            let name = plan.name("characters", "");
            if !columns().any(|column| column.to_ascii_lowercase().starts_with(&format!("{name}_"))) {
                return name;
            }
        }
    }

    /// The comments above the SQL. `needs` are the functions or extensions that it calls for.
    fn header(&self, rewriting: &Rewriting, options: &CompileOptions, needs: BTreeSet<&str>) -> Vec<String> {
        let query = self.source.text.split_whitespace().collect::<Vec<_>>().join(" ");
        let mut lines = vec![SIGNATURE.to_owned(), format!("Query: {}", clipped(&query, 300))];
        lines.push(match (&rewriting.shortfall, self.query.aggregation()) {
            (None, None) => "Guarantee: exactly the certain answers.".to_owned(),
            (None, Some(_)) => {
                "Guarantee: exactly the certain groups, each aggregate with its least and greatest value.".to_owned()
            }
            (Some(shortfall), _) => format!("Guarantee: NOT EXACT. Every row is right, but {shortfall}."),
        });
        if rewriting.has_guards {
            let when = if options.stored { "the stored closure is stale" } else { "the data does not allow that" };
            lines.push(format!("It fails with an error if {when}."));
        }
        if options.short {
            lines.push(SHORT_COST.to_owned());
        }
        let engine = options.dialect.can();
        lines.push(match (needs.is_empty(), engine.has_our_functions) {
            (true, _) => format!("Needs: {}.", engine.needs),
            (false, true) => format!("Needs: the resolq extension, for {}.", listed(needs)),
            (false, false) => format!("Needs: {}, with the extension {}.", engine.needs, listed(needs)),
        });
        // A query's text could otherwise end a block comment that someone wraps this SQL in.
        lines.iter().map(|line| line.replace("*/", "* /")).collect()
    }

    /// The checks on the data that make the groups exact, or an error if SQL cannot make them.
    fn guards_of_rules(&self, plan: &Plan<'_>) -> Result<Vec<Guard>> {
        let entities = self.analysis.entities_adding(&self.columns());
        let mut guards: Vec<Guard> = entities.into_iter().flat_map(|entity| plan.keys_are_unique(entity)).collect();
        if let Some(part) = self.part_that_sql_cannot_check() {
            let finding = "`run` and `store` check that on the data, but compiled SQL cannot".to_owned();
            return Err(self.analysis.refusal(part, &self.schema, &[finding]));
        }
        guards.extend(plan.guards_of_dates(&self.classes()));
        guards.extend(plan.guards_of_unknown_types(&self.query.ordered_blindly));
        for part in self.analysis.parts_of(&self.classes()) {
            let why = format!("the answers under {} may not be exact; use resolq run", self.analysis.title(part));
            guards.extend(part.needs_values.iter().map(|column| plan.no_missing_value(*column, &why)));
        }
        Ok(guards)
    }
}

fn refuse_odd_options(options: &CompileOptions, stored: Option<&Stored>) -> Result<()> {
    let dialect = options.dialect;
    if options.into.is_some() && dialect.can().components != ComponentMethod::Loop {
        return Err(Error::usage(format!("only a script can leave its answers in a table, and {dialect} gets none"))
            .help("write CREATE TABLE ... AS before the statement"));
    }
    if options.short && options.stored {
        return Err(Error::usage("SQL that reads a stored closure has no closure of its own to shorten").help(hint![
            "leave out ",
            Setting::Short,
            " or ",
            Setting::Stored
        ]));
    }
    if options.short && dialect.can().components == ComponentMethod::Loop {
        return Err(Error::inexact(format!("{dialect} has no short form"))
            .note("its recursion cannot drop repeated rows, so a plain closure would never end")
            .help(hint!["leave out ", Setting::Short, ", or read the short form of another ", Setting::Dialect]));
    }
    if options.stored && stored.is_none() {
        return Err(Error::usage("a stored closure cannot be read through a connection of the caller's")
            .help(hint!["use ", Piece::Job("compile")]));
    }
    Ok(())
}
