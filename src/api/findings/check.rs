//! What `check` found.

use serde_json::{Value as Json, json};

use crate::base::hint::{Setting, Wording};
use crate::base::words::{clipped, counted, listed};
use crate::jobs::check::{Checked, PartReport, QueryReport, RuleReport, StageReport};
use crate::jobs::quality::{Quality, Score};
use crate::jobs::tuning::{EntityReport, Grouping};

/// With more rules than this, each shows only its largest group.
const FEW_RULES: usize = 5;
const LONGEST_RULE: usize = 400;

pub fn lines(checked: &Checked, wording: Wording<'_>) -> Vec<String> {
    let mut lines = vec!["Rules".to_owned()];
    lines.extend(checked.parts.iter().flat_map(|part| part_lines(part, wording)));
    let changeable = if checked.changeable.is_empty() { "none".to_owned() } else { listed(&checked.changeable) };
    lines.push(format!("  changeable columns: {changeable}"));
    if !checked.stages.is_empty() {
        lines.push("Stages".to_owned());
    }
    lines.extend(checked.stages.iter().zip(1..).map(stage_line));
    lines.extend(checked.query.iter().flat_map(query_lines));
    if checked.has_rows {
        lines.push("Data".to_owned());
        let groups = if checked.rules.len() > FEW_RULES { 1 } else { usize::MAX };
        lines.extend(checked.rules.iter().flat_map(|rule| rule_lines(rule, groups)));
        lines.extend(checked.entities.iter().flat_map(|entity| entity_lines(entity, checked.quality.as_ref())));
    }
    lines.extend(checked.quality.iter().flat_map(quality_lines));
    lines
}

fn part_lines(part: &PartReport, wording: Wording<'_>) -> Vec<String> {
    let here = match part.exact_here {
        Some(true) => "; that holds on this data",
        Some(false) => "; that fails on this data",
        None => "",
    };
    let mut lines = vec![
        format!("  {}: {}", part.title, part.description),
        format!("    why: {}", part.cause),
        format!("    groups: {}{here}", part.guarantee),
    ];
    lines.extend(part.edit.iter().map(|edit| format!("    to make them always exact: {edit}")));
    if part.exact_here == Some(false) {
        lines.push(format!("    for one cleaning all the same: {}", wording(&Setting::OneInstance.into())));
    }
    lines
}

fn stage_line((stage, number): (&StageReport, usize)) -> String {
    let read = match stage.reads_cleaned.as_slice() {
        [] => "on the data as given".to_owned(),
        columns => format!("on the cleaned {}", listed(columns)),
    };
    format!("  {number}. {}, {read}{}", listed(&stage.rules), if stage.is_cycle { ", in rounds" } else { "" })
}

fn query_lines(query: &QueryReport) -> Vec<String> {
    let mut lines =
        vec!["Query".to_owned(), format!("  {}", query.kind), format!("  route: {} ({})", query.route, query.method)];
    // A single step would only repeat the route.
    if query.steps.len() > 1 {
        lines.push(format!("  steps: {}", query.steps.join(", then ")));
    }
    lines.push(format!("  run: {}", query.run));
    lines.push(format!("  compile: {}", query.compile));
    lines
}

fn rule_lines(rule: &RuleReport, most_groups: usize) -> Vec<String> {
    let matches = counted(rule.matches, "match");
    let groups = counted(rule.groups, "group");
    let conflicts = counted(rule.conflicts, "conflict");
    let ties = counted(rule.ties, "tie");
    let mut lines = vec![
        format!("  rule {}: {}", rule.name, clipped(&rule.text, LONGEST_RULE)),
        format!("    {matches} in {groups}; {conflicts}, {ties}"),
    ];
    lines.extend(
        rule.largest.iter().take(most_groups).map(|(size, row)| format!("    a group of {size} rows holds {row}")),
    );
    lines
}

fn entity_lines(
    EntityReport { name, together, without, oversized }: &EntityReport,
    quality: Option<&Quality>,
) -> Vec<String> {
    let entities = together.entities;
    let pairs = counted(together.pairs, "pair");
    let mut lines = vec![format!(
        "Entity {name}: {entities} in all, with {pairs} of rows; the largest has {}",
        counted(together.largest, "row")
    )];
    if without.len() > 1 {
        let width = without.iter().map(|(name, _)| name.chars().count()).fold("without".len(), usize::max);
        let line = |name: &str, cells: Vec<String>| {
            cells.iter().fold(format!("  {name:width$}"), |line, cell| format!("{line} {cell:>10}"))
        };
        let titles = ["pairs lost", "entities", "largest"]
            .into_iter()
            .chain(quality.iter().flat_map(|_| ["true lost", "F1 change"]));
        lines.push(line("without", titles.map(String::from).collect()));
        for (name, rest) in without {
            let mut cells = vec![
                (together.pairs - rest.pairs).to_string(),
                format!("+{}", rest.entities - entities),
                rest.largest.to_string(),
            ];
            if let Some(Quality { together: all, rules, without }) = quality
                && let Some((_, rest)) = rules.iter().zip(without).find(|((rule, _), _)| rule == name)
            {
                let change = rest.f1().unwrap_or(0.0) - all.f1().unwrap_or(0.0);
                cells.extend([(all.correct - rest.correct).to_string(), format!("{change:+.4}")]);
            }
            lines.push(line(name, cells));
        }
    }
    if let Some(giant) = oversized {
        lines.push(format!("  the largest is oversized, and holds {}", giant.example));
        lines.push(match giant.largest_piece {
            _ if without.len() == 1 => "    tighten the conditions, or list a placeholder under `missing`".to_owned(),
            piece if piece * 2 > together.largest => format!(
                "    no one alternative is behind it: without {}, {piece} of its rows stay together",
                giant.alternative
            ),
            piece => format!(
                "    {} is behind it: without that, its largest piece has {}",
                giant.alternative,
                counted(piece, "row")
            ),
        });
    }
    lines
}

fn quality_lines(quality: &Quality) -> Vec<String> {
    let line = |title: &str, score: &Score| {
        let [precision, recall, f1] = [score.precision(), score.recall(), score.f1()]
            .map(|share| share.map_or("undefined".to_owned(), |share| format!("{share:.4}")));
        let found = counted(score.found, "pair");
        format!("  {title}: precision {precision}, recall {recall}, F1 {f1} ({found} found, {} true)", score.correct)
    };
    let all = &quality.together;
    let mut lines = vec![format!("Quality, against {}", counted(all.truth, "true pair")), line("all rules", all)];
    lines.extend(quality.rules.iter().map(|(name, score)| line(&format!("rule {name}"), score)));
    lines
}

pub fn json(checked: &Checked) -> Json {
    let part = |part: &PartReport| {
        json!({
            "rules": part.rules, "kind": part.kind, "cause": part.cause, "guarantee": part.guarantee,
            "exact_on_this_data": part.exact_here.unwrap_or(true), "edit": part.edit,
        })
    };
    let rule = |rule: &RuleReport| {
        let largest: Vec<_> = rule.largest.iter().map(|(size, row)| json!({ "rows": size, "example": row })).collect();
        json!({
            "name": rule.name, "rule": rule.text, "matches": rule.matches, "groups": rule.groups,
            "conflicts": rule.conflicts, "ties": rule.ties, "largest_groups": largest,
        })
    };
    let mut all =
        json!({ "parts": checked.parts.iter().map(part).collect::<Json>(), "changeable": checked.changeable });
    if !checked.stages.is_empty() {
        let stage = |stage: &StageReport| json!({ "rules": stage.rules, "reads_cleaned": stage.reads_cleaned, "cycle": stage.is_cycle });
        all["stages"] = checked.stages.iter().map(stage).collect();
    }
    if let Some(query) = &checked.query {
        all["query"] = json!({
            "kind": query.kind, "route": query.route, "method": query.method, "run": query.run,
            "compile": query.compile, "steps": query.steps, "always_exact": query.is_always_exact,
        });
    }
    all["rules"] = checked.rules.iter().map(rule).collect();
    if !checked.entities.is_empty() {
        all["entities"] = checked.entities.iter().map(entity_json).collect();
    }
    if let Some(quality) = &checked.quality {
        all["quality"] = quality_json(quality);
    }
    all
}

fn entity_json(entity: &EntityReport) -> Json {
    let fields = |name: &str, grouping: &Grouping| json!({ "name": name, "entities": grouping.entities, "pairs": grouping.pairs, "largest": grouping.largest });
    let mut all = fields(&entity.name, &entity.together);
    all["without"] = entity.without.iter().map(|(name, rest)| fields(name, rest)).collect();
    all["oversized"] = entity.oversized.as_ref().map_or(Json::Null, |giant| {
        json!({ "example": giant.example, "alternative": giant.alternative, "largest_piece": giant.largest_piece })
    });
    all
}

fn quality_json(quality: &Quality) -> Json {
    let fields = |name: Option<&str>, score: &Score| {
        json!({
            "name": name, "precision": score.precision(), "recall": score.recall(), "f1": score.f1(),
            "found_pairs": score.found, "correct_pairs": score.correct,
        })
    };
    let rules: Vec<_> = quality.rules.iter().map(|(name, score)| fields(Some(name), score)).collect();
    let without =
        Vec::from_iter(quality.rules.iter().zip(&quality.without).map(|((name, _), rest)| fields(Some(name), rest)));
    json!({ "true_pairs": quality.together.truth, "together": fields(None, &quality.together), "rules": rules, "without": without })
}
