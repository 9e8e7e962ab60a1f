//! Reads the statements that go beyond the paper's rules: entities, votes, views and the choice of cleaning.

use super::grammar::{Node, Rule};
use super::reader::Reader;
use super::written::{
    CleaningKind, Columns, Compared, EmbeddedSql, WrittenAlternative, WrittenCriterion, WrittenEntity, WrittenScore,
    WrittenTest, WrittenView, WrittenVote,
};
use crate::base::error::{Error, Result};
use crate::base::source::Span;
use crate::base::syntax::{children, place};
use crate::base::words::{counted, suggestion};
use crate::similarity::score::{Qualifier, Weight};

const MOST_ALTERNATIVES: usize = 100;
const MOST_TESTS: usize = 100;
const MOST_TABLES: usize = 20;
const MOST_CRITERIA: usize = 16;

fn at_most<T>(items: Vec<T>, most: usize, (whole, parts): (&str, &str), here: &Span) -> Result<Vec<T>> {
    if items.len() > most {
        return Err(Error::input(format!("{whole} can have at most {most} {parts}")).at(here));
    }
    Ok(items)
}

fn has(node: &Node<'_>, kind: Rule) -> bool {
    children(node.clone(), kind).next().is_some()
}

impl Reader<'_> {
    pub fn entity(&self, node: Node<'_>) -> Result<WrittenEntity> {
        let name = self.names(node.clone()).remove(0);
        let member = |member| {
            let mut names = self.names(member);
            (names.remove(0), names.pop())
        };
        let members = children(node.clone(), Rule::member).map(member).collect();
        let alternatives = Error::gather(children(node.clone(), Rule::alternative).map(|one| self.alternative(one)))?;
        Ok(WrittenEntity {
            is_across: has(&node, Rule::across_word),
            members: at_most(members, MOST_TABLES, ("an entity", "tables"), &name.place)?,
            alternatives: at_most(alternatives, MOST_ALTERNATIVES, ("an entity", "alternatives"), &name.place)?,
            listed: self.columns(node),
            name,
        })
    }

    fn alternative(&self, node: Node<'_>) -> Result<WrittenAlternative> {
        let here = place(self.source, &node);
        let tests = Error::gather(children(node.clone(), Rule::test).map(|test| self.tests(test)))?.concat();
        let scores = node.into_inner().filter(|part| matches!(part.as_rule(), Rule::score | Rule::at_least));
        let scores = Error::gather(scores.map(|score| self.score(score)))?;
        if scores.is_empty() && tests.iter().all(|test| test.qualifier != Qualifier::Plain) {
            return Err(Error::input("this alternative would match rows that have nothing in common")
                .at(&here)
                .note("`maybe` and `not` can hold of any two rows")
                .help("add a condition without them, or join this to another alternative with `,` in place of `or`"));
        }
        let alternative = WrittenAlternative { place: here, tests, scores };
        at_most(alternative.all_tests().collect(), MOST_TESTS, ("an alternative", "conditions"), &alternative.place)?;
        Ok(alternative)
    }

    /// Either `score(...) >= t` or `at least k of (...)`.
    fn score(&self, node: Node<'_>) -> Result<WrittenScore> {
        let here = place(self.source, &node);
        let threshold = self.weight(&node)?;
        let mut terms = Vec::new();
        for part in node.clone().into_inner() {
            let (weight, test) = match part.as_rule() {
                Rule::term => (self.weight(&part)?, children(part, Rule::test).next()),
                Rule::test => (Weight::ONE, Some(part)),
                _ => continue,
            };
            let Some(test) = test else { continue };
            let Ok([only]) = <[WrittenTest; 1]>::try_from(self.tests(test.clone())?) else {
                return Err(Error::input("each term takes one pair of columns")
                    .at(&place(self.source, &test))
                    .help("write a term for each pair"));
            };
            terms.push((weight, only));
        }
        let is_count = (1..=terms.len() as i64).any(|count| count * Weight::ONE.0 == threshold.0);
        if node.as_rule() == Rule::at_least && !is_count {
            return Err(Error::input(format!("this asks for {threshold} of {}", counted(terms.len(), "condition")))
                .at(&here)
                .help(format!("write a whole number from 1 to {}", terms.len())));
        }
        Ok(WrittenScore { terms, threshold })
    }

    /// The number among a node's children.
    fn weight(&self, parent: &Node<'_>) -> Result<Weight> {
        let number = children(parent.clone(), Rule::number).next().unwrap_or(parent.clone());
        Weight::parse(number.as_str()).ok_or_else(|| {
            Error::input("this number has too many digits").at(&place(self.source, &number)).help(format!(
                "weights and thresholds have at most 6 digits before the point, and {} after it",
                Weight::PLACES
            ))
        })
    }

    /// One test for each pair of columns that the condition compares.
    fn tests(&self, node: Node<'_>) -> Result<Vec<WrittenTest>> {
        let qualifier = match (has(&node, Rule::not_word), has(&node, Rule::maybe_word)) {
            (false, false) => Qualifier::Plain,
            (false, true) => Qualifier::Maybe,
            (true, false) => Qualifier::Not,
            (true, true) => Qualifier::NotMaybe,
        };
        let mut tests = Vec::new();
        for condition in children(node.clone(), Rule::short_condition) {
            let compared = Compared::Column(self.names(condition.clone()).remove(0));
            tests.push(WrittenTest { compared, similarity: self.similarity(condition)?, qualifier });
        }
        for condition in children(node.clone(), Rule::long_condition) {
            for (pair, similarity) in self.long_condition(condition)? {
                tests.push(WrittenTest { compared: Compared::Pair(pair.into()), similarity, qualifier });
            }
        }
        if qualifier.has_not() && tests.len() > 1 {
            return Err(Error::input("`not` takes one pair of columns")
                .at(&place(self.source, &node))
                .help("write `not` before each pair that must differ"));
        }
        Ok(tests)
    }

    /// The list of columns among a node's children. Without one it is empty.
    fn columns(&self, parent: Node<'_>) -> Columns {
        match children(parent, Rule::listed).next() {
            Some(list) if has(&list, Rule::star) => Columns::AllExcept(self.names(list)),
            list => Columns::These(list.map(|list| self.names(list)).unwrap_or_default()),
        }
    }

    pub fn vote(&self, node: Node<'_>) -> Result<WrittenVote> {
        let table = self.names(node.clone()).remove(0);
        let criteria = Error::gather(children(node.clone(), Rule::criterion).map(|one| self.criterion(one)))?;
        let criteria = at_most(criteria, MOST_CRITERIA, ("a vote", "criteria"), &table.place)?;
        Ok(WrittenVote { table, columns: self.columns(node), criteria })
    }

    fn criterion(&self, node: Node<'_>) -> Result<(Span, WrittenCriterion)> {
        let (here, mut names) = (place(self.source, &node), self.names(node.clone()));
        if has(&node, Rule::from_word) {
            return Ok((here, WrittenCriterion::From(names)));
        }
        let word = names.remove(0);
        let wrong = |message: String| Err(Error::input(message).at(&here));
        let criterion = match (word.text.to_ascii_lowercase().as_str(), self.sql(node)) {
            ("count", None) => WrittenCriterion::Count,
            ("count", Some(rows)) if rows.text.trim() == "*" => WrittenCriterion::Count,
            ("any", None) => WrittenCriterion::Any,
            ("sum", Some(expression)) => WrittenCriterion::Sum(expression),
            ("max", Some(expression)) => WrittenCriterion::Max(expression),
            ("min", Some(expression)) => WrittenCriterion::Min(expression),
            (word @ ("count" | "any"), _) => return wrong(format!("`{word}` takes no argument")),
            (word @ ("sum" | "max" | "min"), _) => {
                return wrong(format!("`{word}` needs a column, as in `{word}(trust)`"));
            }
            ("from", _) => return wrong("`from` needs tables, as in `from(crm, billing)`".to_owned()),
            (other, _) => {
                let advice = suggestion(other, "criteria", ["count", "sum", "max", "min", "from", "any"]);
                return Err(Error::input(format!("there is no criterion `{other}`")).at(&word.place).help(advice));
            }
        };
        Ok((here, criterion))
    }

    pub fn view(&self, node: Node<'_>) -> Option<WrittenView> {
        Some(WrittenView { name: self.names(node.clone()).pop()?, query: self.sql(node)? })
    }

    /// The SQL in parentheses among a node's children.
    fn sql(&self, parent: Node<'_>) -> Option<EmbeddedSql> {
        let sql = children(parent, Rule::sql).next()?;
        let (start, mut text) = (sql.as_span().start(), sql.as_str().to_owned());
        for comment in sql.into_inner().map(|comment| comment.as_span()) {
            text.replace_range(comment.start() - start..comment.end() - start, &" ".repeat(comment.as_str().len()));
        }
        Some(EmbeddedSql { place: self.source.at(start..start + text.len()), text })
    }

    /// The cleaning that the file asks for. One with an entity or a vote `must_vote`.
    pub fn cleaning<'n>(&self, nodes: impl Iterator<Item = Node<'n>>, must_vote: bool) -> Result<CleaningKind> {
        let mut chosen = must_vote.then_some(CleaningKind::Voted);
        for word in nodes.flat_map(|node| self.names(node)) {
            let cleaning = word.text.parse().map_err(|error: Error| Error::input(error.message()).at(&word.place))?;
            if *chosen.get_or_insert(cleaning) != cleaning {
                let why =
                    if must_vote { "entities and votes need `cleaning voted`" } else { "both cleanings are named" };
                return Err(Error::input(why).at(&word.place).help("remove this statement"));
            }
        }
        Ok(chosen.unwrap_or_default())
    }
}

/// Reads `minimal` or `voted`.
impl std::str::FromStr for CleaningKind {
    type Err = Error;

    fn from_str(word: &str) -> Result<Self> {
        match word.to_ascii_lowercase().as_str() {
            "minimal" => Ok(Self::Minimal),
            "voted" => Ok(Self::Voted),
            _ => Err(Error::usage(format!("there is no cleaning `{word}`: it is `minimal` or `voted`"))),
        }
    }
}
