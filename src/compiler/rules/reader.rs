//! Reads the statements of a rule file that define similarities and rules. Nothing here knows the schema.

use super::grammar::{Node, Rule};
use super::written::{WrittenPair, WrittenRule, WrittenSimilarity};
use crate::base::error::{Error, Result};
use crate::base::source::{Name, Source, Span};
use crate::base::syntax::{children, name, place, unquoted};
use crate::base::words::{counted, suggestion};
use crate::similarity::Step;

const MOST_RULES: usize = 1000;
const MOST_CONDITIONS: usize = 100;
const MOST_OUTPUTS: usize = 4000;
const MOST_STEPS: usize = 32;

pub(super) struct Reader<'a> {
    pub source: &'a Source,
    defined: Vec<(Name, WrittenSimilarity)>,
    rule_names: Vec<String>,
}

impl<'a> Reader<'a> {
    pub fn new(source: &'a Source) -> Self {
        Self { source, defined: Vec::new(), rule_names: Vec::new() }
    }

    pub fn names(&self, node: Node<'_>) -> Vec<Name> {
        children(node, Rule::name).map(|child| name(self.source, &child)).collect()
    }

    fn definition_of(&self, wanted: &str) -> Option<&(Name, WrittenSimilarity)> {
        self.defined.iter().find(|(name, _)| name.text.eq_ignore_ascii_case(wanted))
    }

    pub fn define(&mut self, node: Node<'_>) -> Result<()> {
        let name = self.names(node.clone()).remove(0);
        if let Some((earlier, _)) = self.definition_of(&name.text) {
            let message = format!("similarity `{}` is already defined on line {}", name.text, earlier.place.line());
            return Err(Error::input(message).at(&name.place).help("give this one another name"));
        }
        let similarity = self.similarity(node)?;
        self.defined.push((name, similarity));
        Ok(())
    }

    /// The similarity among a node's children, or equality if there is none.
    pub fn similarity(&self, parent: Node<'_>) -> Result<WrittenSimilarity> {
        let mut written = WrittenSimilarity::default();
        let mut measure: Option<Span> = None;
        for node in children(parent, Rule::similarity).flat_map(|node| children(node, Rule::step)) {
            let here = place(self.source, &node);
            if let Some(measure) = measure {
                let message = format!("nothing can follow the measure `{}`", measure.text());
                let help = "write the normalisers first and one measure last, as in `lower | levenshtein(2)`";
                return Err(Error::input(message).at(&here).help(help));
            }
            let (step, is_measure) = self.step(node)?;
            written.similarity.normalisers.extend(step.similarity.normalisers);
            if written.similarity.normalisers.len() > MOST_STEPS {
                return Err(Error::input(format!("a similarity can have at most {MOST_STEPS} normalisers")).at(&here));
            }
            (written.similarity.measure, written.table) = (step.similarity.measure, step.table);
            measure = is_measure.then_some(here);
        }
        Ok(written)
    }

    /// One step as a similarity of its own, and whether it ends in a measure.
    fn step(&self, node: Node<'_>) -> Result<(WrittenSimilarity, bool)> {
        let here = place(self.source, &node);
        let parts = node.into_inner().filter(|part| matches!(part.as_rule(), Rule::name | Rule::number | Rule::string));
        let read = |part: Node<'_>| match part.as_rule() {
            Rule::string => Name { text: unquoted(part.as_str()), place: place(self.source, &part) },
            _ => name(self.source, &part),
        };
        let mut arguments: Vec<Name> = parts.map(read).collect();
        let word = arguments.remove(0);
        if let (Some((_, defined)), true) = (self.definition_of(&word.text), arguments.is_empty()) {
            return Ok((defined.clone(), defined.similarity.measure != Default::default()));
        }
        let texts: Vec<String> = arguments.iter().map(|argument| argument.text.clone()).collect();
        let mut written = WrittenSimilarity::default();
        match Step::parse(&word.text, &texts) {
            Some(Ok(Step::Normaliser(normaliser))) => written.similarity.normalisers.push(normaliser),
            Some(Ok(Step::Measure(measure))) => {
                let is_table = word.text.eq_ignore_ascii_case("table");
                written.table =
                    arguments.pop().filter(|_| is_table).map(|last| Name { text: texts.join(", "), ..last });
                written.similarity.measure = measure;
            }
            Some(Err(wanted)) => return Err(Error::input(wanted).at(&here)),
            None => {
                let known = self.defined.iter().map(|(name, _)| name.text.as_str()).chain(Step::NAMES);
                return Err(Error::input(format!("there is no similarity `{}`", word.text))
                    .at(&word.place)
                    .help(suggestion(&word.text, "similarities", known)));
            }
        }
        let is_measure = written.similarity.normalisers.is_empty();
        Ok((written, is_measure))
    }

    pub fn rule(&mut self, node: Node<'_>) -> Result<WrittenRule> {
        let given = children(node.clone(), Rule::rule_name).flat_map(|child| self.names(child)).next();
        let here = place(self.source, &node);
        if let Some(given) = &given
            && self.rule_names.iter().any(|earlier| earlier.eq_ignore_ascii_case(&given.text))
        {
            let message = format!("two rules are named `{}`", given.text);
            return Err(Error::input(message).at(&given.place).help("give this one another name, or none"));
        }
        let name = given.map_or_else(|| (self.rule_names.len() + 1).to_string(), |given| given.text);
        self.rule_names.push(name.clone());

        let mut rule = WrittenRule { name, place: here, conditions: Vec::new(), outputs: Vec::new() };
        let table = self.names(node.clone()).pop();
        for form in node.into_inner() {
            match (form.as_rule(), &table) {
                (Rule::short_form, Some(table)) => self.short_form(form, table, &mut rule)?,
                (Rule::long_form, _) => self.long_form(form, &mut rule)?,
                _ => {}
            }
        }
        let limits = [
            (self.rule_names.len(), MOST_RULES, "a file", "rules"),
            (rule.conditions.len(), MOST_CONDITIONS, "a rule", "conditions"),
            (rule.outputs.len(), MOST_OUTPUTS, "a rule", "pairs after its arrow"),
        ];
        match limits.into_iter().find(|(count, most, ..)| count > most) {
            Some((_, most, whole, parts)) => {
                Err(Error::input(format!("{whole} can have at most {most} {parts}")).at(&rule.place))
            }
            None => Ok(rule),
        }
    }

    fn short_form(&self, form: Node<'_>, table: &Name, rule: &mut WrittenRule) -> Result<()> {
        let both = |column: Name| [(table.clone(), column.clone()), (table.clone(), column)];
        for condition in children(form.clone(), Rule::short_condition) {
            let column = self.names(condition.clone()).remove(0);
            rule.conditions.push((both(column), self.similarity(condition)?));
        }
        rule.outputs.extend(self.names(form).into_iter().map(both));
        Ok(())
    }

    fn long_form(&self, form: Node<'_>, rule: &mut WrittenRule) -> Result<()> {
        for condition in children(form.clone(), Rule::long_condition) {
            rule.conditions.extend(self.long_condition(condition)?);
        }
        for conclusion in children(form, Rule::conclusion) {
            rule.outputs.extend(self.pairs(conclusion)?);
        }
        Ok(())
    }

    pub fn long_condition(&self, condition: Node<'_>) -> Result<Vec<(WrittenPair, WrittenSimilarity)>> {
        let has = |kind: Rule| children(condition.clone(), kind).next();
        if let (Some(tilde), None) = (has(Rule::tilde), has(Rule::similarity)) {
            return Err(Error::input("say which similarity this is")
                .at(&place(self.source, &tilde))
                .help("name it after the sign, as in `R[A] ~levenshtein(1) S[B]`, or write `=`"));
        }
        let similarity = self.similarity(condition.clone())?;
        Ok(self.pairs(condition)?.into_iter().map(|pair| (pair, similarity.clone())).collect())
    }

    /// The corresponding pairs of `R[A, B] ... S[C, D]`.
    fn pairs(&self, node: Node<'_>) -> Result<Vec<WrittenPair>> {
        let here = place(self.source, &node);
        let sides: Vec<Vec<Name>> = children(node, Rule::columns).map(|side| self.names(side)).collect();
        let (left, right) = (&sides[0], &sides[1]);
        if left.len() != right.len() {
            let (left, right) = (counted(left.len() - 1, "column"), right.len() - 1);
            return Err(Error::input(format!("the left side lists {left} and the right side {right}"))
                .at(&here)
                .help("the two lists pair up in order, so make them equally long"));
        }
        let cell = |side: &[Name], index: usize| (side[0].clone(), side[index].clone());
        Ok((1..left.len()).map(|index| [cell(left, index), cell(right, index)]).collect())
    }
}
