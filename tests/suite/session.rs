//! A session offers every job with typed results, and reuses its work while the data stays the same.

use std::sync::{Arc, Mutex};

use resolq::explain::{Asked, Standing};
use resolq::{
    AnswerKind, CheckOptions, Closure, CompileOptions, Data, Destination, Duplicates, Error, ErrorKind, ExplainOptions,
    Findings, Format, Frame, Observer, ResolveOptions, RowFilter, RunOptions, Session, Sink, StoreOutcome, Truth,
    Value, ValueRef,
};

use crate::support::{Case, Folder, line, lines, set_of};

const RULES: &str = "rule same on t: name ~levenshtein(1) -> phone, city";
const SCRIPT: &str = "CREATE TABLE t (id INTEGER, name TEXT, phone TEXT, city TEXT);
    INSERT INTO t VALUES (1, 'Ann', 'a', 'York'), (2, 'Anne', 'a', NULL), (3, 'Anna', 'b', NULL), (4, 'Bo', 'c', 'Hull'), (5, 'Bob', 'd', 'Hull');";

fn session() -> Session {
    Session::new(Data::new().script(SCRIPT), RULES)
}

fn answers(session: &mut Session, query: &str) -> crate::support::Lines {
    set_of(&session.run(query, &RunOptions::default()).unwrap())
}

#[derive(Default)]
struct Stages(Mutex<Vec<String>>);

impl Observer for Stages {
    fn stage(&self, name: &str, _: u64) {
        self.0.lock().unwrap().push(name.to_owned());
    }
}

impl Stages {
    fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

#[test]
fn a_second_query_neither_reads_nor_matches_nor_votes_again() {
    let stages = Arc::new(Stages::default());
    let mut session = session().observed_by(stages.clone());
    assert_eq!(answers(&mut session, "SELECT phone FROM t"), lines(&["a"]));
    assert_eq!(stages.take(), ["reading t", "matching rule same", "voting on t.phone", "running the query"]);
    assert_eq!(answers(&mut session, "SELECT name FROM t WHERE phone > 'b'"), lines(&["Bo", "Bob"]));
    assert_eq!(stages.take(), ["running the query"]);
    assert_eq!(answers(&mut session, "SELECT city FROM t WHERE id = 2"), lines(&["York"]));
    assert_eq!(stages.take(), ["reading t", "voting on t.city", "running the query"]);
}

#[test]
fn every_job_uses_the_votes_that_another_has_counted() {
    let stages = Arc::new(Stages::default());
    let mut session = session().observed_by(stages.clone());
    session.resolve(&resolq::ResolveOptions::default()).unwrap();
    assert_eq!(stages.take().iter().filter(|stage| stage.starts_with("voting")).count(), 2);
    answers(&mut session, "SELECT phone, city FROM t");
    session.count_cleanings().unwrap();
    let again = stages.take();
    assert!(!again.iter().any(|stage| stage.starts_with("voting") || stage.starts_with("matching")), "{again:?}");
}

#[test]
fn a_session_follows_changes_to_rows_schemas_and_files() {
    let folder = Case::new(RULES, SCRIPT).folder();
    folder.write("u.csv", "id\n1\n");
    let mut session = Session::new(Data::new().file(folder.path("data.db")).file(folder.path("u.csv")), RULES);
    let query = "SELECT phone FROM t JOIN u USING (id)";
    assert_eq!(answers(&mut session, query), lines(&["a"]));
    folder.connect("data.db").execute_batch("UPDATE t SET phone = 'b' WHERE id = 2").unwrap();
    assert_eq!(answers(&mut session, query), lines(&["b"]));
    folder.connect("data.db").execute_batch("ALTER TABLE t ADD zip; UPDATE t SET phone = 'c' WHERE id = 5").unwrap();
    assert_eq!(answers(&mut session, "SELECT zip, phone FROM t WHERE id = 5"), lines(&["NULL|c"]));
    folder.write("u.csv", "id\n4\n5\n");
    assert_eq!(answers(&mut session, query), lines(&["c"]));
}

#[test]
fn any_order_of_jobs_gives_what_fresh_sessions_give() {
    let view = format!("{SCRIPT} CREATE VIEW v AS SELECT * FROM t ORDER BY random();");
    let queries = [
        "SELECT id, phone FROM #",
        "SELECT city, count(*) FROM # GROUP BY 1",
        "SELECT a.id FROM # a JOIN # b USING (phone)",
        "SELECT nope FROM #",
    ];
    for table in ["t", "v"] {
        let fresh = || Session::new(Data::new().script(&view), RULES.replace(" t:", &format!(" {table}:")));
        let mut kept = fresh();
        for mut random in crate::support::seeds(40) {
            let (query, mut options) = (random.pick(&queries).replace('#', table), RunOptions::default());
            options.closure = random.pick(&[Closure::Native, Closure::Native, Closure::Sql]);
            options.answers = random.pick(&[AnswerKind::Certain, AnswerKind::All]);
            let [got, expected] =
                [&mut kept, &mut fresh()].map(|one| one.run(&query, &options).map(|it| set_of(&it)).ok());
            assert_eq!(got, expected, "{query}");
        }
    }
}

#[test]
fn a_table_can_come_from_memory() {
    let row = |k: i64, v: Value| vec![Value::Integer(k), v];
    let rows = vec![row(1, Value::Real(2.5)), row(1, Value::Null), row(2, Value::Integer(10))];
    let mut session = Session::new(Data::new().frame(Frame::new("t", ["k", "v"], rows)), "rule on t: k -> v");
    assert_eq!(answers(&mut session, "SELECT k, count(v) FROM t WHERE v < 9 GROUP BY k"), lines(&["1|2|2"]));
    assert_eq!(session.resolve(&ResolveOptions::default()).unwrap().tables[0].rows[1], row(1, Value::Real(2.5)));

    let ragged = Data::new().frame(Frame::new("t", ["k", "v"], vec![vec![Value::Null]]));
    let error = Session::new(ragged, "").run("SELECT k FROM t", &RunOptions::default()).unwrap_err();
    assert_eq!(error.message(), "row 1 of `t` has 1 value, but the table has 2 columns");
}

struct FirstRow(Vec<String>);

impl Sink for FirstRow {
    fn columns(&mut self, names: &[String]) -> resolq::Result<()> {
        self.0.extend_from_slice(names);
        Ok(())
    }

    fn row(&mut self, row: &[ValueRef<'_>]) -> resolq::Result<()> {
        self.0.push(row[0].spelled().into_owned());
        Err(Error::new(ErrorKind::ClosedOutput, "enough"))
    }
}

#[test]
fn answers_can_be_streamed_to_a_sink_or_a_writer() {
    let (mut session, mut sink, mut bytes) = (session(), FirstRow(Vec::new()), Vec::new());
    let error = session.stream("SELECT id FROM t ORDER BY id DESC", &RunOptions::default(), &mut sink).unwrap_err();
    assert_eq!((error.kind(), sink.0), (ErrorKind::ClosedOutput, vec!["id".to_owned(), "5".to_owned()]));
    let to = Destination::stream(&mut bytes).with_format(Format::Jsonl);
    session.run_to("SELECT phone FROM t", &RunOptions::default(), to).unwrap();
    assert_eq!(serde_json::from_slice::<serde_json::Value>(&bytes).unwrap(), serde_json::json!({ "phone": "a" }));
}

#[test]
fn checking_resolving_and_verifying_give_typed_results() {
    let (mut session, mut options) = (session(), CheckOptions::default());
    options.truth = Some(Truth::Column("phone".to_owned()));
    let checked = session.check(Some("SELECT phone FROM t".into()), &options).unwrap();
    assert_eq!((checked.rules[0].matches, checked.rules[0].ties), (4, 1));
    assert_eq!(
        (checked.query.as_ref().unwrap().route, checked.quality.as_ref().unwrap().together.precision()),
        ("rewrite", Some(0.25))
    );
    assert!(
        checked.require_clean().is_err()
            && checked.to_string().contains("4 matches")
            && checked.json().contains("\"matches\":4")
    );

    let mut cleaned = session.resolve(&ResolveOptions::default()).unwrap();
    assert_eq!((cleaned.summary.changes, cleaned.summary.ties, cleaned.changes.rows.len()), (4, 1, 4));
    assert_eq!(line(&cleaned.tables[0].rows[2]), "3|Anna|a|York");
    session.verify(&Data::new().frame(cleaned.tables[0].clone())).unwrap().require_minimal().unwrap();
    cleaned.tables[0].rows[2][2] = Value::Text("b".into());
    assert_eq!(session.verify(&Data::new().frame(cleaned.tables.remove(0))).unwrap().stable.count, 1);

    let mut merging = ResolveOptions::default();
    merging.duplicates = Duplicates::Merge;
    assert_eq!(session.resolve(&merging).unwrap().tables[0].rows.len(), 2);
    assert_eq!(session.count_cleanings().unwrap().instances, "2");
}

#[test]
fn explanations_and_the_report_come_from_a_session() {
    let (mut session, options) = (session(), ExplainOptions::default());
    let row = |condition| RowFilter { table: "t", condition };
    let cell = session.explain_cell(row("id = 3"), "phone", &options).unwrap();
    assert_eq!((cell.winners.shown, cell.votes.shown[0].votes), (vec![Value::Text("a".into())], 2));
    assert!(session.explain_pair([row("id = 1"), row("id = 4")], &options).unwrap().chain.is_none());
    let answer = session.explain_answer("SELECT phone FROM t", &Asked::Spelled(vec!["c".into()]), &options).unwrap();
    assert!(matches!(answer.standing, Standing::Possible(ties) if ties.total == 1));
    assert!(session.report().unwrap().contains("Hull"));
}

#[test]
fn a_session_stores_the_closure_and_then_uses_it() {
    let folder: Folder = Case::new(RULES, SCRIPT).folder();
    let mut session = Session::new(Data::new().file(folder.path("data.db")), RULES);
    let (mut stored, mut from_store) = (CompileOptions::default(), RunOptions::default());
    (stored.stored, from_store.closure) = (true, Closure::Stored);
    assert!(session.compile("SELECT phone FROM t", &stored).is_err());
    assert!(matches!(session.store().unwrap(), StoreOutcome::Built { .. }));
    assert_eq!(set_of(&session.run("SELECT phone FROM t", &from_store).unwrap()), lines(&["a"]));
    assert!(session.compile("SELECT phone FROM t", &stored).unwrap().sql.contains("resolq_groups"));
    assert_eq!((session.store().unwrap(), session.drop_store().unwrap()), (StoreOutcome::AlreadyFresh, true));
}

#[test]
fn an_error_is_data() {
    let error = session().run("SELECT id,\n  fone FROM t", &RunOptions::default()).unwrap_err();
    let span = error.span().unwrap();
    assert_eq!((error.kind(), span.source_name(), span.line(), span.text()), (ErrorKind::Input, "query", 2, "fone"));
    assert_eq!(error.hints()[0].to_string(), "did you mean `phone`?");
}

#[test]
fn a_session_can_move_to_another_thread() {
    let mut session = session();
    session.count_cleanings().unwrap();
    assert_eq!(std::thread::spawn(move || answers(&mut session, "SELECT phone FROM t")).join().unwrap(), lines(&["a"]));
}
