//! The rest of the released API: `Session`, and all that its jobs take and give. It must keep compiling as it stands.

use std::borrow::Cow;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use resolq::explain::{
    AnswerStory, Asked, Ballot, CellStory, Chain, Compared, Contribution, Few, Joined, Judged, Mended, PairStory,
    Position, RowName, Standing, Step, TieStory, Total,
};
use resolq::{
    Answers, Canceller, CheckOptions, Checked, Cleaned, Cleaning, CleaningCount, CleaningSummary, CompileOptions,
    Compiled, Data, Destination, Dialect, Duplicates, EntityReport, Error, ErrorKind, ExplainOptions, Faults, Findings,
    Format, Frame, Grouping, Hint, Judgement, Notice, NoticeKind, Observer, Oversized, PartReport, Piece, Quality,
    QueryReport, Quoting, ReadOptions, ResolveOptions, Result, RowFilter, RuleReport, Rules, RunOptions, Score,
    ScoredPair, Session, Setting, Sink, Span, SqlFile, SqlFiles, StageReport, StoreOutcome, SuggestOptions, Suggested,
    Text, Truth, Value, ValueRef, Wording,
};

use crate::support::{Case, Folder};

/// A file that is out of date, and its diff.
type Difference = (PathBuf, String);

/// Each type has these public fields, of exactly these types.
macro_rules! fields {
    ($($owner:ty { $($field:ident: $kind:ty),* })*) => {
        $(const _: fn($owner) = |value| { $(let _: $kind = value.$field;)* };)*
    };
}

/// Each function has this signature.
macro_rules! signatures {
    ($($function:path as $signature:ty;)*) => {
        $(const _: $signature = $function;)*
    };
}

/// Each type implements the traits before it.
macro_rules! implementations {
    ($([$($bound:tt)*] for $($owner:ty),*;)*) => {
        $(const _: () = {
            const fn implements<T: $($bound)*>() {}
            $(implements::<$owner>();)*
        };)*
    };
}

fields! {
    RunOptions { cells: bool, exact: bool }
    CompileOptions { stored: bool, short: bool, dbt: Option<PathBuf> }
    ReadOptions { quoting: Option<Quoting> }
    CheckOptions { truth: Option<Truth> }
    ExplainOptions { limit: usize, timeout: Option<Duration> }
    ResolveOptions { one_instance: bool, table: Option<String>, duplicates: Duplicates, entity_rules: Vec<String> }
    SuggestOptions { name: String, tables: Vec<String>, across: bool, truth: Option<Truth> }
    Frame { name: String, columns: Vec<String>, rows: Vec<Vec<Value>> }
    SqlFile { path: PathBuf, compiled: Compiled }

    Checked {
        parts: Vec<PartReport>, stages: Vec<StageReport>, changeable: Vec<String>, query: Option<QueryReport>,
        has_rows: bool, rules: Vec<RuleReport>, entities: Vec<EntityReport>, quality: Option<Quality>
    }
    PartReport {
        title: String, rules: Vec<String>, kind: &'static str, description: &'static str, cause: String,
        guarantee: String, exact_here: Option<bool>, edit: Option<String>
    }
    StageReport { rules: Vec<String>, reads_cleaned: Vec<String>, is_cycle: bool }
    QueryReport { kind: String, route: &'static str, method: String, run: String, compile: String }
    RuleReport {
        name: String, text: String, matches: u64, groups: usize, conflicts: usize, ties: usize,
        largest: Vec<(usize, String)>
    }
    EntityReport { name: String, together: Grouping, without: Vec<(String, Grouping)>, oversized: Option<Oversized> }
    Grouping { entities: usize, pairs: u64, largest: usize }
    Oversized { example: String, alternative: String, largest_piece: usize }
    Quality { together: Score, rules: Vec<(String, Score)>, without: Vec<Score> }
    Score { truth: u64, found: u64, correct: u64 }
    Suggested { rules: String, matches: Vec<ScoredPair>, near_misses: Vec<ScoredPair> }
    ScoredPair { score: f64, rows: [String; 2] }

    Cleaned { tables: Vec<Frame>, changes: Frame, summary: CleaningSummary }
    CleaningSummary {
        changes: usize, ties: usize, is_minimal: bool, is_voted: bool, entities: Option<usize>,
        merging_ties: Option<usize>
    }
    CleaningCount { instances: String, changes: u64 }
    Judgement {
        fan: Faults, paper: Faults, stable: Faults, minimal: Result<Faults, String>, cleaning: Cleaning, changes: usize
    }
    Faults { count: usize, shown: Vec<String> }

    AnswerStory {
        names: Vec<String>, row: Vec<Value>, standing: Standing, range_ties: Option<Few<TieStory>>,
        position: Option<Position>, sources: Vec<Vec<Joined>>, has_more_sources: bool
    }
    Position { number: u64, is_printed: bool }
    Joined { table: String, column: String, key: Value }
    TieStory { column: String, row: RowName, cells: usize, winners: Few<Value>, choices: Option<[Value; 2]> }
    CellStory {
        row: RowName, column: String, value: Value, changeable: bool, group: Few<(RowName, String)>,
        criteria: Option<Vec<String>>, decided_by: Option<String>, votes: Few<Ballot>, abstentions: usize,
        winners: Few<Value>, is_one_cleaning: bool, chains: Vec<(Value, Chain)>, membership: Option<Chain>
    }
    PairStory {
        rows: [RowName; 2], chain: Option<Chain>, shared: Few<String>, misses: Vec<(String, Vec<Compared>)>,
        inexact: Vec<String>, is_one_cleaning: bool, entities: Vec<String>
    }
    Ballot { value: Value, votes: usize, marks: Vec<Value> }
    Chain { shown: Vec<Step>, total: usize }
    Step {
        number: usize, rule: String, rows: [RowName; 2], carried: bool, conditions: Vec<Compared>,
        round: Option<[usize; 2]>, mended: Vec<Mended>
    }
    Mended { row: RowName, column: String, given: Value, value: Value }
    Compared {
        columns: [String; 2], prefix: &'static str, lacks_value: bool, values: [Value; 2], outcome: Judged,
        score: Option<f64>, term: Option<Contribution>
    }
    RowName { table: String, number: usize, key: Option<(String, Value)> }
}

signatures! {
    Session::new as fn(Data, Text) -> Session;
    Session::with_cleaning as fn(Session, Cleaning) -> Session;
    Session::observed_by as fn(Session, Arc<dyn Observer>) -> Session;
    Session::cancelled_by as fn(Session, Canceller) -> Session;
    Session::canceller as fn(&Session) -> Canceller;
    Session::notices as fn(&Session) -> &[Notice];
    Session::run as fn(&mut Session, Text, &RunOptions) -> Result<Answers>;
    Session::stream as fn(&mut Session, Text, &RunOptions, &mut dyn Sink) -> Result<()>;
    Session::run_to as fn(&mut Session, Text, &RunOptions, Destination<'_>) -> Result<()>;
    Session::compile as fn(&mut Session, Text, &CompileOptions) -> Result<Compiled>;
    Session::compile_files as fn(&mut Session, Text, PathBuf, &CompileOptions) -> Result<SqlFiles>;
    Session::write_sql as fn(&mut Session, &SqlFiles) -> Result<()>;
    Session::check as fn(&mut Session, Option<Text>, &CheckOptions) -> Result<Checked>;
    Session::suggest as fn(&mut Session, &SuggestOptions) -> Result<Suggested>;
    Session::graph as fn(&mut Session) -> Result<String>;
    Session::verify as fn(&mut Session, &Data) -> Result<Judgement>;
    Session::resolve as fn(&mut Session, &ResolveOptions) -> Result<Cleaned>;
    Session::resolve_to as fn(&mut Session, &ResolveOptions, Destination<'_>, Option<Destination<'_>>) -> Result<CleaningSummary>;
    Session::resolve_all as fn(&mut Session, Option<&str>, Option<usize>) -> Result<Frame>;
    Session::resolve_all_to as fn(&mut Session, Option<&str>, Option<usize>, Destination<'_>) -> Result<()>;
    Session::count_cleanings as fn(&mut Session) -> Result<CleaningCount>;
    Session::store as fn(&mut Session) -> Result<StoreOutcome>;
    Session::drop_store as fn(&mut Session) -> Result<bool>;
    Session::explain_cell as fn(&mut Session, RowFilter<'_>, &str, &ExplainOptions) -> Result<CellStory>;
    Session::explain_pair as fn(&mut Session, [RowFilter<'_>; 2], &ExplainOptions) -> Result<PairStory>;
    Session::explain_answer as fn(&mut Session, Text, &Asked, &ExplainOptions) -> Result<AnswerStory>;
    Session::report as fn(&mut Session) -> Result<String>;
    Session::write_text as fn(&Session, &str, Destination<'_>) -> Result<()>;
    Session::write_frame as fn(&Session, &Frame, Destination<'_>) -> Result<()>;

    Data::frame as fn(Data, Frame) -> Data;
    Text::file as fn(PathBuf) -> Text;
    Frame::new as fn(&str, Vec<String>, Vec<Vec<Value>>) -> Frame;
    Canceller::cancel as fn(&Canceller);
    Destination::path as fn(PathBuf) -> Destination<'static>;
    Destination::stream as fn(Vec<u8>) -> Destination<'static>;
    Destination::terminal as fn(Vec<u8>) -> Destination<'static>;
    Destination::with_format as fn(Destination<'static>, Format) -> Destination<'static>;
    Destination::escaping_formulas as fn(Destination<'static>) -> Destination<'static>;
    Destination::format as fn(&Destination<'static>) -> Format;
    SqlFiles::files as fn(&SqlFiles) -> &[SqlFile];
    SqlFiles::orphans as fn(&SqlFiles) -> Result<Vec<PathBuf>>;
    SqlFiles::differences as fn(&SqlFiles) -> Result<Vec<Difference>>;
    ValueRef::owned as fn(ValueRef<'static>) -> Value;
    ValueRef::spelled as fn(ValueRef<'static>) -> Cow<'static, str>;
    resolq::discard_pending_files as fn();
    resolq::panic_is_contained as fn() -> bool;

    Error::new as fn(ErrorKind, String) -> Error;
    Error::out_of_time as fn() -> Error;
    Error::writing as fn(std::io::Error) -> Error;
    Error::note as fn(Error, String) -> Error;
    Error::help as fn(Error, Hint) -> Error;
    Error::span as fn(&Error) -> Option<&Span>;
    Error::notes as fn(&Error) -> &[String];
    Error::hints as fn(&Error) -> &[Hint];
    Error::others as fn(&Error) -> &[Error];
    Error::worded as fn(&Error, Wording<'_>) -> String;
    Notice::new as fn(NoticeKind, String) -> Notice;
    Notice::kind as fn(&Notice) -> NoticeKind;
    Notice::message as fn(&Notice) -> &str;
    Notice::span as fn(&Notice) -> Option<&Span>;
    Notice::hints as fn(&Notice) -> &[Hint];
    Notice::worded as fn(&Notice, Wording<'_>) -> String;
    Hint::pieces as fn(&Hint) -> &[Piece];
    Hint::worded as fn(&Hint, Wording<'_>) -> String;
    Piece::Text as fn(String) -> Piece;
    Piece::Setting as fn(Setting, Option<String>) -> Piece;
    Piece::Job as fn(&'static str) -> Piece;
    Span::source_name as fn(&Span) -> &str;
    Span::source_text as fn(&Span) -> &str;
    Span::bytes as fn(&Span) -> Range<usize>;
    Span::text as fn(&Span) -> &str;
    Span::line as fn(&Span) -> usize;

    Checked::require_clean as fn(&Checked) -> Result<()>;
    Judgement::require_minimal as fn(&Judgement) -> Result<()>;
    Score::precision as fn(&Score) -> Option<f64>;
    Score::recall as fn(&Score) -> Option<f64>;
    Score::f1 as fn(&Score) -> Option<f64>;
    Truth::Column as fn(String) -> Truth;
    Asked::Spelled as fn(Vec<String>) -> Asked;
    Asked::Typed as fn(Vec<Value>) -> Asked;
    Standing::Certain as fn(Few<TieStory>) -> Standing;
    Standing::Possible as fn(Few<TieStory>) -> Standing;
    Few::hidden as fn(&Few<Value>) -> usize;
    Compared::similarity as fn(&Compared) -> String;
    Compared::threshold as fn(&Compared) -> Option<(f64, bool)>;
    Contribution::weight as fn(&Contribution) -> f64;
    Contribution::points as fn(&Contribution) -> Option<f64>;
    Contribution::total as fn(&Contribution) -> Option<&Total>;
    Total::sum as fn(&Total) -> Option<f64>;
    Total::threshold as fn(&Total) -> f64;
    Total::is_reached as fn(&Total) -> Option<bool>;
}

implementations! {
    [Debug + Clone + Send + Sync + Unpin] for Text, Frame, SqlFile, SqlFiles, Canceller, Notice, Hint, Piece, Span,
        CheckOptions, Checked, PartReport, StageReport, QueryReport, RuleReport, EntityReport, Oversized, Quality, Score,
        Truth, SuggestOptions, Suggested, ScoredPair, ResolveOptions, Cleaned, CleaningSummary, CleaningCount, Judgement,
        Faults, StoreOutcome, ExplainOptions, Asked, AnswerStory, Position, Joined, Standing, TieStory, CellStory,
        PairStory, Ballot, Chain, Step, Mended, Compared, Contribution, Total, RowName;
    [Debug + Copy + Send + Sync] for Grouping, RowFilter<'static>, ValueRef<'static>;
    [Debug + Copy + Eq + Send + Sync] for Cleaning, Duplicates, Format, Judged, NoticeKind, Quoting, Setting;
    [Default] for Canceller, CheckOptions, Cleaning, Duplicates, ExplainOptions, Faults, ResolveOptions, SuggestOptions;
    [PartialEq] for Frame, Joined, Notice, Span;
    [Eq] for CleaningCount, CleaningSummary, Hint, Piece, StoreOutcome;
    [Hash] for NoticeKind, Setting;
    [Ord + Hash + resolq::rusqlite::ToSql + From<resolq::rusqlite::types::ValueRef<'static>>] for ValueRef<'static>;
    [Display] for CleaningSummary, Compared, Contribution, Hint, Notice, Piece, RowName, ScoredPair, Total;
    [Findings] for AnswerStory, CellStory, Checked, Judgement, PairStory;
    [std::str::FromStr<Err = Error>] for Cleaning, Quoting;
    [From<String> + From<&'static str> + From<&'static String> + From<&'static Rules>] for Text;
    [From<String> + From<&'static str>] for Hint, Piece;
    [From<Setting>] for Piece;
    [Sink] for Answers;
    [Send] for Session, Destination<'static>;
}

#[cfg(feature = "arrow")]
mod arrow {
    use resolq::Columns;

    use super::*;

    signatures! {
        Data::arrow as fn(Data, &str, arrow_schema::SchemaRef, Vec<arrow_array::RecordBatch>) -> Data;
        Columns::names as fn(&Columns) -> &[String];
        Columns::to_arrow as fn(&Columns) -> Result<arrow_array::RecordBatch>;
    }

    implementations! {
        [Debug + Clone + Default + Sink + TryFrom<Frame>] for Columns;
    }

    const _: fn(&Columns) -> Vec<usize> = |columns| columns.rows().map(|row| row.len()).collect();
}

#[test]
fn enums_keep_their_variants() {
    use NoticeKind as Kind;
    let _ =
        [Kind::Reading, Kind::Data, Kind::Meaning, Kind::Ties, Kind::Inexact, Kind::Cost, Kind::Store, Kind::Outcome];
    let _ = [Format::Table, Format::Csv, Format::Json, Format::Jsonl, Format::Parquet];
    let _ = [Judged::Holds, Judged::Fails, Judged::Missing, Judged::Unmeasured];
    let _ = [Duplicates::Label, Duplicates::Merge];
    let _ = [Standing::Impossible, Standing::OtherRanges];
    let _ = [StoreOutcome::Built { views: Vec::<String>::new() }, StoreOutcome::Updated { changed_rows: 0_usize }];
    let _ = Truth::Pairs { path: PathBuf::new(), ids: Vec::<String>::new() };
    {
        use Setting::*;
        let _ = [Data, InputFormat, Encoding, Delimiter, Quoting, HeaderRow, NoHeader, Decimal, Sheet, ColumnType];
        let _ = [Cleaning, Cells, Answers, Provider, OneInstance, Timeout, Dialect, Exact, Stored, Short, Dbt, Output];
        let _ = [Table, EntityRule, Count, After, MatchedTable, Truth, TruthPairs, TruthId, Answer, TypedAnswer];
    }
    // This was released without `non_exhaustive`, so it can never gain a variant.
    let (ValueRef::Null | ValueRef::Integer(_) | ValueRef::Real(_) | ValueRef::Text(_) | ValueRef::Blob(_)) =
        ValueRef::Null;

    assert_eq!((Cleaning::default(), Duplicates::default()), (Cleaning::Minimal, Duplicates::Keep));
    assert_eq!("voted".parse::<Cleaning>().unwrap(), Cleaning::Voted);
    let quotings = ["double", "backslash", "none"].map(|word| word.parse::<Quoting>().unwrap());
    assert_eq!(quotings, [Quoting::Double, Quoting::Backslash, Quoting::None]);
    assert_eq!(Dialect::NAMES, ["sqlite", "duckdb", "postgres", "spark"]);
    assert_eq!((ExplainOptions::default().limit, SuggestOptions::default().name.as_str()), (8, "thing"));
}

/// A program's own implementations of the traits, which must not gain a method that it lacks.
#[derive(Default)]
struct Counter(AtomicUsize);

impl Observer for Counter {
    fn notice(&self, _: &Notice) {
        self.0.fetch_add(1, Relaxed);
    }

    fn stage(&self, _: &str, _: u64) {}

    fn advance(&self, _: u64) {}
}

impl Sink for Counter {
    fn columns(&mut self, _: &[String]) -> Result<()> {
        Ok(())
    }

    fn row(&mut self, _: &[ValueRef<'_>]) -> Result<()> {
        self.0.fetch_add(1, Relaxed);
        Ok(())
    }
}

impl Display for Counter {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{:?}", self.0)
    }
}

impl Findings for Counter {
    fn text(&self, _: Wording<'_>) -> String {
        self.to_string()
    }

    fn json(&self) -> String {
        self.to_string()
    }
}

#[test]
fn a_session_does_each_job() -> Result<()> {
    let script =
        "CREATE TABLE t (id, k, v); INSERT INTO t VALUES (1, 'a', 'x'), (2, 'a', NULL), (3, 'b', 'y'), (4, 'b', 'z');";
    let folder: Folder = Case::new("rule same on t: k -> v", script).folder();
    let observer = Arc::new(Counter::default());
    let data = Data::new().file(folder.path("data.db"));
    let mut session = Session::new(data.clone(), Text::file(folder.path("case.rules"))).observed_by(observer.clone());

    let mut sink = Counter::default();
    session.stream("SELECT id, v FROM t", &RunOptions::default(), &mut sink)?;
    assert_eq!((sink.json().as_str(), session.notices()[0].kind()), ("2", NoticeKind::Ties));
    assert_eq!(observer.text(&Piece::to_string), "1");
    let mut written = Vec::new();
    session.run_to("SELECT v FROM t", &RunOptions::default(), Destination::stream(&mut written))?;
    assert_eq!(written, b"v\nx\n");

    let files = session.compile_files("SELECT v FROM t", folder.path("v.sql"), &CompileOptions::default())?;
    assert_eq!(files.differences()?.len(), 1);
    session.write_sql(&files)?;
    assert!(files.differences()?.is_empty());

    let checked = session.check(Some("SELECT v FROM t".into()), &CheckOptions::default())?;
    assert_eq!((checked.rules[0].conflicts, checked.rules[0].ties), (2, 1));
    assert!(session.graph()?.starts_with("digraph") && session.report()?.contains("<html"));
    assert_eq!(session.resolve(&ResolveOptions::default())?.summary.changes, 2);
    assert_eq!((session.count_cleanings()?.instances.as_str(), session.resolve_all(None, None)?.rows.len()), ("2", 8));
    session.resolve_to(&ResolveOptions::default(), Destination::path(folder.path("clean.db")), None)?;
    session.verify(&Data::new().file(folder.path("clean.db")))?.require_minimal()?;

    let row = |condition| RowFilter { table: "t", condition };
    let brief = ExplainOptions::default();
    assert_eq!(session.explain_cell(row("id = 2"), "v", &brief)?.winners.shown, [Value::Text("x".into())]);
    assert!(session.explain_pair([row("id = 1"), row("id = 2")], &brief)?.chain.is_some());
    let story = session.explain_answer("SELECT v FROM t", &Asked::Spelled(vec!["y".into()]), &brief)?;
    assert!(matches!(story.standing, Standing::Possible(_)));

    assert_eq!(session.store()?, StoreOutcome::Built { views: vec!["resolq_certain_t".into()] });
    assert_eq!((session.store()?, session.drop_store()?), (StoreOutcome::AlreadyFresh, true));
    session.canceller().cancel();
    assert_eq!(session.report().unwrap_err().kind(), ErrorKind::Cancelled);
    Ok(())
}
