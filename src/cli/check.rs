use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::args::{Inputs, QueryText};
use super::findings::{Findings, Reporting};
use super::output::Output;
use crate::base::error::{Error, Result};
use crate::base::watch::Watch;
use crate::base::words::{counted, listed};
use crate::compiler::analysis::Graph;
use crate::jobs::check::{self, PartReport, QueryReport, RuleReport};
use crate::jobs::quality::{Quality, Score, Truth};

/// Say what kind of rules and query these are, and what in the data violates the rules
#[derive(Args)]
#[command(
    mut_arg("data", |data| data.required(false)),
    after_help = "Example:\n  resolq check -r fixtures/people.rules -d fixtures/people.csv \"SELECT id, phone FROM people\""
)]
pub struct Check {
    #[command(flatten)]
    query: QueryText,

    /// Print the MD-graph in Graphviz's DOT language, and nothing else
    #[arg(long, conflicts_with_all = ["question", "strict", "format", "truth", "truth_pairs"])]
    graph: bool,

    /// Exit with status 1 if the data violates a rule
    #[arg(long)]
    strict: bool,

    /// Measure precision and recall against this column, whose value is the same for true duplicates
    #[arg(long, value_name = "COLUMN", help_heading = JUDGING, conflicts_with = "truth_pairs")]
    truth: Option<String>,

    /// Measure them against a file with two ids on each line, with or without a header
    #[arg(long, value_name = "FILE", help_heading = JUDGING, requires = "id")]
    truth_pairs: Option<PathBuf>,

    /// The column that those ids are from. Give it twice if the file's two columns differ in this
    #[arg(long, value_name = "[TABLE.]COLUMN", help_heading = JUDGING, requires = "truth_pairs")]
    id: Vec<String>,

    #[command(flatten)]
    reporting: Reporting,

    #[command(flatten)]
    inputs: Inputs,
}

const JUDGING: &str = "Judging the rules against the truth";

impl Check {
    pub fn execute(self, watch: &Watch) -> Result<()> {
        let query = self.query.read(watch)?;
        let needs_data = query.is_some() || self.strict || self.truth.is_some() || self.truth_pairs.is_some();
        if needs_data && self.inputs.data.data.is_empty() {
            return Err(Error::usage("only the rules can be checked without data")
                .help("add -d; for a query, a script of CREATE TABLE statements is enough"));
        }
        let (rules, mut dataset) = match self.inputs.data.data.is_empty() {
            true => self.inputs.open_rules_alone(watch)?,
            false => self.inputs.open(self.query.file.as_deref(), watch)?,
        };
        if self.graph {
            let rules = rules.bind(&dataset.schema)?;
            return Output::new(None, &dataset)?.write_text(&Graph::new(&rules).dot(&rules, &dataset.schema));
        }
        let query =
            query.map(|query| dataset.problem(&rules, &query)).transpose()?.map(|problem| check::query(&problem));
        let truth = match (&self.truth, &self.truth_pairs) {
            (Some(column), _) => Some(Truth::column(&dataset, &rules, column)?),
            (_, Some(path)) => Some(Truth::pairs(&dataset, &rules, path, &self.id)?),
            _ => None,
        };
        let loaded = dataset.load(&rules, |_, _| truth.iter().flat_map(Truth::columns).collect())?;
        let matching = loaded.matching(&dataset);
        let reports =
            loaded.analysis.rules.rules.iter().map(|rule| check::rule(rule, &matching)).collect::<Result<Vec<_>>>()?;

        let mut findings = Findings { lines: Vec::new(), json: json!({}) };
        let changeable: Vec<String> = loaded.analysis.changeable().map(|column| loaded.schema.label(column)).collect();
        add_parts(&mut findings, &check::parts(&loaded, &matching)?, &changeable);
        query.inspect(|query| add_query(&mut findings, query));
        add_rules(&mut findings, &reports, loaded.snapshot.columns.values().any(|column| column.len() > 0));
        if let Some(truth) = &truth {
            add_quality(&mut findings, &truth.judge(&loaded.analysis.rules, &matching)?);
        }
        self.reporting.print(&findings, &dataset)?;

        let violated: Vec<&str> =
            reports.iter().filter(|rule| rule.conflicts > 0).map(|rule| rule.name.as_str()).collect();
        match violated.len() {
            count @ 1.. if self.strict => {
                Err(Error::input(format!("the data violates {}: {}", counted(count, "rule"), listed(violated))))
            }
            _ => Ok(()),
        }
    }
}

fn add_parts(findings: &mut Findings, parts: &[PartReport], changeable: &[String]) {
    findings.lines.push("Rules".to_owned());
    for part in parts {
        findings.lines.extend([format!("  {}: {}", part.title, part.kind), format!("    why: {}", part.cause)]);
        let here = part
            .exact_here
            .map_or("", |exact| if exact { "; that holds on this data" } else { "; that fails on this data" });
        findings.lines.push(format!("    groups: {}{here}", part.guarantee));
        findings.lines.extend(part.edit.iter().map(|edit| format!("    to make them always exact: {edit}")));
        findings.lines.extend(
            (part.exact_here == Some(false)).then(|| "    for one cleaning all the same: --one-instance".to_owned()),
        );
    }
    findings.lines.push(format!(
        "  changeable columns: {}",
        if changeable.is_empty() { "none".to_owned() } else { listed(changeable) }
    ));
    let part = |part: &PartReport| {
        json!({
            "rules": part.rules, "kind": part.kind, "cause": part.cause, "guarantee": part.guarantee,
            "exact_on_this_data": part.exact_here.unwrap_or(true), "edit": part.edit,
        })
    };
    findings.json["parts"] = parts.iter().map(part).collect();
    findings.json["changeable"] = json!(changeable);
}

fn add_query(findings: &mut Findings, query: &QueryReport) {
    findings.lines.extend([
        "Query".to_owned(),
        format!("  {}", query.kind),
        format!("  route: {} ({})", query.route, query.method),
        format!("  run: {}", query.run),
        format!("  compile: {}", query.compile),
    ]);
    findings.json["query"] = json!({ "kind": query.kind, "route": query.route, "method": query.method, "run": query.run, "compile": query.compile });
}

fn add_rules(findings: &mut Findings, rules: &[RuleReport], has_rows: bool) {
    findings.lines.extend(has_rows.then(|| "Data".to_owned()));
    for rule in rules.iter().filter(|_| has_rows) {
        let (matches, groups) = (counted(rule.matches, "match"), counted(rule.groups, "group"));
        let (conflicts, ties) = (counted(rule.conflicts, "conflict"), counted(rule.ties, "tie"));
        findings.lines.extend([
            format!("  rule {}: {}", rule.name, rule.text),
            format!("    {matches} in {groups}; {conflicts}, {ties}"),
        ]);
        findings.lines.extend(rule.largest.iter().map(|(size, row)| format!("    a group of {size} rows holds {row}")));
    }
    let rule = |rule: &RuleReport| {
        let largest: Vec<_> = rule.largest.iter().map(|(size, row)| json!({ "rows": size, "example": row })).collect();
        json!({
            "name": rule.name, "rule": rule.text, "matches": rule.matches, "groups": rule.groups,
            "conflicts": rule.conflicts, "ties": rule.ties, "largest_groups": largest,
        })
    };
    findings.json["rules"] = rules.iter().map(rule).collect();
}

fn add_quality(findings: &mut Findings, quality: &Quality) {
    let line = |title: &str, score: &Score| {
        let [precision, recall, f1] = [score.precision(), score.recall(), score.f1()]
            .map(|share| share.map_or("undefined".to_owned(), |share| format!("{share:.4}")));
        let found = counted(score.found, "pair");
        format!("  {title}: precision {precision}, recall {recall}, F1 {f1} ({found} found, {} true)", score.correct)
    };
    let fields = |name: Option<&str>, score: &Score| {
        json!({
            "name": name, "precision": score.precision(), "recall": score.recall(), "f1": score.f1(),
            "found_pairs": score.found, "correct_pairs": score.correct,
        })
    };
    let all = &quality.together;
    findings.lines.extend([format!("Quality, against {}", counted(all.truth, "true pair")), line("all rules", all)]);
    findings.lines.extend(quality.rules.iter().map(|(name, score)| line(&format!("rule {name}"), score)));
    let rules: Vec<_> = quality.rules.iter().map(|(name, score)| fields(Some(name), score)).collect();
    findings.json["quality"] = json!({ "true_pairs": all.truth, "together": fields(None, all), "rules": rules });
}
