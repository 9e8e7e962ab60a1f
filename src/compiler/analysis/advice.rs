//! Says in words what kind a part is, and how a hard one could be made exact.

use super::{Analysis, Graph, Part, PartKind};
use crate::base::error::Error;
use crate::base::hint::{Setting, hint};
use crate::base::schema::Schema;
use crate::base::words::listed_briefly;
use crate::compiler::rules::{EntityId, Rule, RuleId};

/// Larger parts are not searched for an edit, since each try analyses the part again.
const MOST_TRIES: usize = 300;
/// Once the text on which rule feeds which is this long, the rest is only counted.
const MOST_BYTES: usize = 200;
/// A longer entity would bury the rest of a message.
const LONGEST_ENTITY: usize = 1_000;

impl Analysis {
    /// "rule a", "rules a and b", or "entity person with rule a".
    pub fn title(&self, part: &Part) -> String {
        let mut entities: Vec<EntityId> = self.rules_in(part).filter_map(|rule| rule.entity).collect();
        entities.dedup();
        let entities: Vec<String> = entities.iter().map(|entity| self.rules.entities[*entity].name.clone()).collect();
        let rules: Vec<String> = self.rules_in(part).filter(|rule| rule.entity.is_none()).map(Rule::name).collect();
        let named = |(one, many, names): (&str, &str, Vec<String>)| match names.len() {
            0 => None,
            count => Some(format!("{} {}", if count == 1 { one } else { many }, listed_briefly(names, one))),
        };
        Vec::from_iter([("entity", "entities", entities), ("rule", "rules", rules)].into_iter().filter_map(named))
            .join(" with ")
    }

    /// The kind of a part, in plain words.
    pub fn kind_description(&self, part: &Part) -> &'static str {
        match part.kind {
            PartKind::NonInteracting => "non-interacting",
            PartKind::Stages => "applied in stages",
            PartKind::Cycles => "feeding in a circle",
            PartKind::Checked => "feeding in a circle, in which cleaning can make new matches",
            PartKind::Hard(_) => "one feeds another",
        }
    }

    /// The kind of a part as programs know it, in the paper's terms.
    pub fn kind_name(&self, part: &Part) -> &'static str {
        match part.kind {
            PartKind::NonInteracting => "non-interacting",
            PartKind::Stages => "stages",
            PartKind::Cycles => "simple cycles",
            PartKind::Checked => "cycles that can make new matches (HSC)",
            PartKind::Hard(_) => "interacting",
        }
    }

    /// Why the part is of its kind.
    pub fn cause(&self, part: &Part, schema: &Schema) -> String {
        let graph = Graph::new(&self.rules);
        let is_shown = |reader: &RuleId| {
            part.rules.contains(reader) && !matches!(part.kind, PartKind::Hard(loose) if loose != *reader)
        };
        let arrows = graph.arrows.iter().filter(|((_, reader), _)| is_shown(reader));
        let mut told = arrows.map(|((writer, reader), columns)| {
            let (from, to) = (self.rules.rules[*writer].title(), self.rules.rules[*reader].title());
            let columns = listed_briefly(columns.iter().map(|column| schema.label(*column)), "column");
            format!("{from} changes {columns}, which {} reads", if writer == reader { "it also" } else { &to })
        });
        let mut feeds = told.next().unwrap_or_default();
        while let Some(next) = (feeds.len() < MOST_BYTES).then(|| told.next()).flatten() {
            feeds += &format!("; {next}");
        }
        if let more @ 1.. = told.count() {
            feeds += &format!("; and {more} more");
        }
        match part.kind {
            PartKind::NonInteracting if self.rules_in(part).all(|rule| rule.entity.is_some()) => {
                "an entity compares the data as given".to_owned()
            }
            PartKind::NonInteracting => "no rule changes a column that a rule reads".to_owned(),
            PartKind::Hard(_) => format!("{feeds}, so its matches depend on how the data is cleaned"),
            PartKind::Stages | PartKind::Cycles | PartKind::Checked => feeds,
        }
    }

    /// When its groups are exact.
    pub fn guarantee(&self, part: &Part, schema: &Schema) -> String {
        let columns = listed_briefly(part.needs_values.iter().map(|column| schema.label(*column)), "column");
        let full = format!("no value is missing in {columns}");
        let no_new_match = "no choice of winners makes a new match";
        match (part.kind, part.needs_values.is_empty()) {
            (PartKind::Hard(_), _) => "exact only if the data already satisfies the rules that feed others".to_owned(),
            (PartKind::Stages, _) => {
                "those of the voted cleanings, and a notice says if some cannot be told exactly".to_owned()
            }
            (PartKind::Checked, true) => format!("exact if {no_new_match}"),
            (PartKind::Checked, false) => format!("exact if {full}, and {no_new_match}"),
            (_, false) => format!("exact if {full}"),
            (_, true) => "always exact".to_owned(),
        }
    }

    /// The error for a part that gives no exact answer, with the ways on.
    pub fn refusal(&self, part: &Part, schema: &Schema, findings: &[String]) -> Error {
        let culprit = if let PartKind::Hard(loose) = part.kind { loose } else { part.rules[0] };
        let mut error = Error::inexact(format!("no exact answer can be given under {}", self.title(part)))
            .at(&self.rules.rules[culprit].place)
            .note(self.cause(part, schema))
            .note(format!("such rules are {}", self.guarantee(part, schema)));
        error = findings.iter().fold(error, Error::note);
        error = error.help(hint![
            "to apply the rules in stages, add the line `cleaning voted` or use ",
            Setting::Cleaning.to("voted")
        ]);
        if let Some(entity) = self.as_entity(part, schema).filter(|entity| entity.len() <= LONGEST_ENTITY) {
            error = error.help(format!(
                "if any of these rules means that two rows are the same thing, write instead:\n{entity}"
            ));
        }
        if let Some(edit) = self.smallest_edit(part, schema) {
            error = error.help(format!("to make the rules exact, {edit}"));
        }
        error.help(hint![
            "`run` and `resolve` take ",
            Setting::OneInstance,
            ", which uses one cleaning, perhaps not a minimal one"
        ])
    }

    /// A single change after which the part is exact on any data. It never takes a condition away, since the rule
    /// would then match rows that are not the same thing.
    pub fn smallest_edit(&self, part: &Part, schema: &Schema) -> Option<String> {
        let rules: Vec<Rule> = self.rules_in(part).cloned().collect();
        let read: Vec<_> = rules.iter().flat_map(Rule::reads).collect();
        let (mut small, mut large) = (Vec::new(), Vec::new());
        for (position, rule) in rules.iter().enumerate() {
            let title = rule.title();
            for (index, pair) in rule.outputs.iter().enumerate() {
                if rule.outputs.len() > 1 && pair.columns().iter().any(|column| read.contains(column)) {
                    let mut edited = rule.clone();
                    let label = edited.outputs.remove(index).label(schema, "<=>");
                    small.push((format!("take {label} off the right side of {title}"), position, Some(edited)));
                }
            }
            large.push((format!("remove {title}"), position, None));
        }
        let is_exact = |(_, position, edited): &(String, usize, Option<Rule>)| {
            let mut rules = rules.clone();
            rules.splice(*position..=*position, edited.clone());
            Self::new(self.rules.with(rules)).parts.iter().all(Part::is_always_exact)
        };
        let tries = if rules.len() > 50 { 0 } else { MOST_TRIES };
        small.into_iter().chain(large.into_iter().rev()).take(tries).find(is_exact).map(|(edit, ..)| edit)
    }
}
