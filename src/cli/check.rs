use clap::Args;
use serde_json::json;

use super::args::{Inputs, QueryText};
use super::output::{Findings, Output, Reporting};
use crate::analysis::Graph;
use crate::base::error::{Error, Result};
use crate::base::watch::Watch;
use crate::base::words::{counted, listed};
use crate::engine::check::{self, PartReport, QueryReport, RuleReport};

/// Say what kind of rules and query these are, and what in the data violates the rules
#[derive(Args)]
#[command(
    after_help = "Example:\n  resolq check -r fixtures/people.rules -d fixtures/people.csv \"SELECT id, phone FROM people\""
)]
pub struct Check {
    #[command(flatten)]
    query: QueryText,

    /// Print the MD-graph in Graphviz's DOT language, and nothing else
    #[arg(long, conflicts_with_all = ["question", "strict", "format"])]
    graph: bool,

    /// Exit with status 1 if the data violates a rule
    #[arg(long)]
    strict: bool,

    #[command(flatten)]
    reporting: Reporting,

    #[command(flatten)]
    inputs: Inputs,
}

impl Check {
    pub fn execute(self, watch: &Watch) -> Result<()> {
        let query = self.query.read()?;
        let (rules, mut session) = self.inputs.open(self.query.file.as_deref(), watch)?;
        if self.graph {
            let rules = rules.bind(&session.schema)?;
            return Output::new(None, &session)?.write_text(&Graph::new(&rules).dot(&rules, &session.schema));
        }
        let query =
            query.map(|query| session.problem(&rules, &query)).transpose()?.map(|problem| check::query(&problem));
        let loaded = session.load(&rules, |_, _| Vec::new())?;
        let matching = loaded.matching(&session);
        let reports =
            loaded.analysis.rules.rules.iter().map(|rule| check::rule(rule, &matching)).collect::<Result<Vec<_>>>()?;

        let mut findings = Findings { lines: Vec::new(), json: json!({}) };
        let changeable: Vec<String> = loaded.analysis.changeable().map(|column| loaded.schema.label(column)).collect();
        add_parts(&mut findings, &check::parts(&loaded, &matching)?, &changeable);
        query.inspect(|query| add_query(&mut findings, query));
        add_rules(&mut findings, &reports, loaded.snapshot.columns.values().any(|column| column.len() > 0));
        self.reporting.print(&findings, &session)?;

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
