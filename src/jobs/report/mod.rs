//! One HTML page about the rules and the data. It needs no network.
//!
//! The facts go into the page as JSON, and its script puts them on show as text, never as markup.
//! Each list has a budget of bytes, which keeps the page under 5 MB whatever the data.

mod groups;
mod ties;

use serde_json::{Value as Json, json};

use super::check;
use crate::base::error::Result;
use crate::base::notice::{Notice, NoticeKind};
use crate::base::schema::{ColumnId, Schema};
use crate::base::value::ValueRef;
use crate::base::words::{clipped, listed, printable};
use crate::compiler::analysis::Graph;
use crate::compiler::rules::{Condition, Pair, Rule, RuleId};
use crate::engine::workspace::Workspace;
use crate::memory::resolution::{Cleaning, Matching};

/// The bytes for each of the three short lists, and for each of the two long ones: ties and groups.
const SHORT_LIST: usize = 200_000;
const LONG_LIST: usize = 1_500_000;

pub fn page(workspace: &mut Workspace) -> Result<String> {
    let loaded = workspace
        .load(|_, analysis| analysis.rules.tables().into_iter().map(|table| ColumnId { table, index: 0 }).collect())?;
    let dataset = &workspace.dataset;
    let cleaning = loaded.cleaning(dataset);
    let survey = cleaning.survey()?;
    if !survey.inexact_parts.is_empty() {
        let parts = listed(&survey.inexact_parts);
        dataset.watch.notice(Notice::new(
            NoticeKind::Inexact,
            format!("no exact answer can be given under {parts}; the page shows the data as it stands"),
        ));
    }
    let grouper = cleaning.as_written();
    if grouper.has_stages() {
        let message = "rules run in stages, so the page draws the groups of the one cleaning that `resolve` gives";
        dataset.watch.notice(Notice::new(NoticeKind::Outcome, message));
    }
    let tables = loaded.analysis.rules.tables();
    let facts = json!({
        "subject": phrase(&listed(tables.iter().map(|table| &loaded.schema.tables[*table].name))),
        "rows": tables.iter().map(|table| loaded.snapshot.rows(*table)).sum::<usize>(),
        "inexact": (!survey.inexact_parts.is_empty()).then(|| sentence(&listed(&survey.inexact_parts))),
        "rules": rules_of(&cleaning)?,
        "votes": ties::facts(&cleaning, &survey)?,
        "groups": groups::facts(&grouper)?,
    });
    Ok(format!(
        include_str!("page.html"),
        style = include_str!("page.css"),
        facts = embedded(&facts),
        script = concat!(include_str!("draw.js"), include_str!("page.js")),
    ))
}

/// JSON in which nothing can end the script element that holds it.
fn embedded(json: &Json) -> String {
    json.to_string().replace('<', "\\u003c")
}

/// As many of the items as fit the budget, and how many there are in all.
fn within(budget: usize, total: usize, items: impl Iterator<Item = Result<Json>>) -> Result<Json> {
    let (mut shown, mut used) = (Vec::new(), 0);
    for item in items {
        let item = item?;
        used += embedded(&item).len() + 1;
        if used > budget {
            break;
        }
        shown.push(item);
    }
    Ok(json!({ "count": total, "shown": shown }))
}

fn shortened(text: &str, most: usize) -> String {
    clipped(&printable(&clipped(text, most)), most)
}

fn phrase(text: &str) -> String {
    shortened(text, 80)
}

fn sentence(text: &str) -> String {
    shortened(text, 400)
}

/// A cell for the page, on which a missing value is null.
fn cell(value: ValueRef<'_>, matching: &Matching<'_>) -> Json {
    json!((!matching.missing.covers(value)).then(|| phrase(&value.spelled())))
}

/// A rule in the short form if it has one, which names its table only once.
fn wording(rule: &Rule, schema: &Schema) -> String {
    if !rule.is_short() {
        return rule.label(schema);
    }
    let name = |pair: &Pair| schema.field(pair.left).name.clone();
    let condition = |condition: &Condition| match condition.similarity.is_identity() {
        true => name(&condition.pair),
        false => format!("{} ~{}", name(&condition.pair), condition.similarity),
    };
    format!("on {}: {}", schema.tables[rule.tables()[0]].name, rule.spelled(condition, name))
}

fn rules_of(cleaning: &Cleaning<'_>) -> Result<Json> {
    let analysis = cleaning.analysis;
    let schema = cleaning.matching.schema;
    let rule = |(id, rule): (RuleId, &Rule)| {
        let report = check::rule(rule, cleaning)?;
        let part = analysis.parts.iter().find(|part| part.rules.contains(&id));
        Ok(json!({
            "name": phrase(&report.name), "text": sentence(&wording(rule, schema)), "kind": part.map(|part| analysis.kind_description(part)),
            "matches": report.matches, "groups": report.groups, "conflicts": report.conflicts, "ties": report.ties,
        }))
    };
    let (rules, graph) = (&analysis.rules.rules, Graph::new(&analysis.rules));
    let arrows = graph.arrows.iter().map(|((from, to), columns)| {
        let columns = listed(columns.iter().map(|column| &schema.field(*column).name));
        Ok(json!({ "from": from.0, "to": to.0, "columns": phrase(&columns) }))
    });
    Ok(json!({
        "list": within(SHORT_LIST, rules.len(), analysis.rules.iter().map(rule))?,
        "arrows": within(SHORT_LIST, graph.arrows.len(), arrows)?,
    }))
}
