//! How the ties of a voted cleaning depend on each other: each as a function of choices that are free.
//!
//! Say that a row's zip is tied between 10 and 20, and that its city is then Ames or Boone. Both cells are tied, but of
//! the four combinations only two are cleanings. The zip is a [`FreeChoice`], and the city is a tree of [`Decision`]s:
//!
//! ```text
//! choices    0: the zip, among [10, 20]
//! decisions  0: Value(Ames)    1: Value(Boone)    2: Ask { choice: 0, branches: [0, 1] }
//! ties       the city → decision 2
//! ```

use std::collections::{BTreeMap, BTreeSet};

use crate::base::value::Value;
use crate::compiler::analysis::ClassId;
use crate::memory::join::{Buckets, UnionFind};

/// A tie by its class and its group.
pub type TieId = (ClassId, i64);

/// A tie that is not listed here is a free choice itself.
#[derive(Debug, Clone, Default)]
pub struct Dependence {
    pub choices: Vec<FreeChoice>,
    /// Each comes after its branches.
    pub decisions: Vec<Decision>,
    /// The decision that gives the value of each dependent tie.
    pub ties: BTreeMap<TieId, usize>,
    /// How many cells of each class may be given too many values, because their ties were too hard to follow.
    pub approximated: BTreeMap<ClassId, usize>,
}

#[derive(Debug, Clone)]
pub struct FreeChoice {
    pub class: ClassId,
    /// The group whose tie this is. A choice is *hidden* if its group exists only for a time, or in some cleanings. It
    /// then has the negative number that [`Self::hidden`] gives, so that it too has a [`TieId`].
    pub tie: i64,
    pub values: Vec<Value>,
    /// A cell of that group.
    pub cell: u32,
    /// How many cells the group has.
    pub cells: u32,
}

impl FreeChoice {
    /// The `tie` of the choice at this position, if it is hidden.
    pub fn hidden(position: usize) -> i64 {
        -1 - position as i64
    }

    fn is_hidden(&self) -> bool {
        self.tie < 0
    }
}

#[derive(Debug, Clone)]
pub enum Decision {
    Value(Value),
    /// The cells keep this missing value, which the table of an entity shows as NULL.
    Kept(Value),
    /// Goes on with the decision for the value that the choice falls to. All are given by their positions.
    Ask {
        choice: usize,
        branches: Vec<usize>,
    },
}

impl Decision {
    /// The value that it ends in, unless it asks about a choice.
    fn value(&self) -> Option<&Value> {
        match self {
            Self::Value(value) | Self::Kept(value) => Some(value),
            Self::Ask { .. } => None,
        }
    }
}

/// Ties that depend on each other and on no others, with every way that they can fall together.
pub struct Block<'d> {
    pub ties: Vec<TieId>,
    /// Each has a value for each of the ties.
    pub outcomes: Vec<Vec<&'d Value>>,
}

/// One way that a block can fall, as far as it has been worked out.
#[derive(Clone, Default)]
struct Scenario {
    /// The option of each choice that has been asked about.
    options: BTreeMap<usize, usize>,
    /// The decision at which each dependent tie so far has ended.
    final_decisions: Vec<usize>,
}

impl Scenario {
    fn with_option(&self, choice: usize, option: usize) -> Self {
        let mut narrower = self.clone();
        narrower.options.insert(choice, option);
        narrower
    }
}

impl Dependence {
    /// Whether some tie of the class is not a free choice.
    pub fn binds(&self, class: ClassId) -> bool {
        self.ties.range((class, i64::MIN)..=(class, i64::MAX)).next().is_some()
    }

    /// The inverse of [`FreeChoice::hidden`].
    pub fn hidden_choice(&self, tie: i64) -> Option<&FreeChoice> {
        let position = usize::try_from(-1 - tie).ok()?;
        self.choices.get(position)
    }

    /// The ties that are not free, and the free ones that they depend on. It is `None` if listing some block's outcomes
    /// would take more than `most_values`.
    pub fn blocks(&self, most_values: usize) -> Option<Vec<Block<'_>>> {
        let mut ties_by_decision: BTreeMap<usize, Vec<TieId>> = BTreeMap::new();
        for (tie, decision) in &self.ties {
            ties_by_decision.entry(*decision).or_default().push(*tie);
        }
        let mut blocks = Vec::new();
        for members in self.connected_sets().iter() {
            let (decisions, choices) =
                members.split_at(members.partition_point(|member| *member < self.decisions.len()));
            if choices.is_empty() {
                continue;
            }
            let dependent_ties =
                decisions.iter().filter_map(|decision| ties_by_decision.get(decision)).flatten().copied().collect();
            let visible_choices: Vec<usize> = choices
                .iter()
                .map(|member| member - self.decisions.len())
                .filter(|choice| !self.choices[*choice].is_hidden())
                .collect();
            blocks.push(self.block(dependent_ties, &visible_choices, most_values)?);
        }
        Some(blocks)
    }

    /// The decisions and choices that are connected by asking, with the choices numbered after the decisions. Each set
    /// ascends. To end in the same value is no connection.
    fn connected_sets(&self) -> Buckets<usize> {
        let first_choice = self.decisions.len();
        let sets = UnionFind::new(first_choice + self.choices.len());
        for (position, decision) in self.decisions.iter().enumerate() {
            let Decision::Ask { choice, branches } = decision else { continue };
            sets.union(position as u32, (first_choice + choice) as u32);
            for &branch in branches {
                if matches!(self.decisions[branch], Decision::Ask { .. }) {
                    sets.union(position as u32, branch as u32);
                }
            }
        }
        let (labels, count) = sets.into_labels();
        Buckets::new(count as usize, labels.iter().enumerate().map(|(member, label)| (*label as usize, member)))
    }

    fn block(&self, dependent_ties: Vec<TieId>, visible_choices: &[usize], most_values: usize) -> Option<Block<'_>> {
        let tie_count = dependent_ties.len() + visible_choices.len();
        let most_scenarios = most_values.checked_div(tie_count).unwrap_or(usize::MAX);

        // A visible choice is a tie of the block, so each of its options is listed. A hidden one splits a scenario only
        // when some decision asks about it.
        let mut scenarios = vec![Scenario::default()];
        for &choice in visible_choices {
            let option_count = self.choices[choice].values.len();
            if scenarios.len() * option_count > most_scenarios {
                return None;
            }
            let mut multiplied = Vec::new();
            for scenario in &scenarios {
                multiplied.extend((0..option_count).map(|option| scenario.with_option(choice, option)));
            }
            scenarios = multiplied;
        }
        for tie in &dependent_ties {
            scenarios = self.follow_decision(self.ties[tie], scenarios, most_scenarios)?;
        }

        // Scenarios that differ only in hidden choices are one outcome.
        let mut distinct: BTreeSet<(Vec<usize>, Vec<usize>)> = BTreeSet::new();
        for scenario in scenarios {
            let visible_options = visible_choices.iter().map(|choice| scenario.options[choice]).collect();
            distinct.insert((visible_options, scenario.final_decisions));
        }
        let mut outcomes = Vec::new();
        for (visible_options, final_decisions) in distinct {
            let mut values: Vec<&Value> =
                final_decisions.iter().filter_map(|decision| self.decisions[*decision].value()).collect();
            for (choice, option) in visible_choices.iter().zip(visible_options) {
                values.push(&self.choices[*choice].values[option]);
            }
            outcomes.push(values);
        }

        let mut ties = dependent_ties;
        ties.extend(visible_choices.iter().map(|choice| (self.choices[*choice].class, self.choices[*choice].tie)));
        Some(Block { ties, outcomes })
    }

    /// Adds to each scenario where this decision ends in it, splitting it on each choice that it has left open.
    fn follow_decision(&self, root: usize, scenarios: Vec<Scenario>, most_scenarios: usize) -> Option<Vec<Scenario>> {
        let mut finished = Vec::new();
        let mut unfinished: Vec<(Scenario, usize)> = scenarios.into_iter().map(|scenario| (scenario, root)).collect();
        while let Some((mut scenario, decision)) = unfinished.pop() {
            if finished.len() + unfinished.len() > most_scenarios {
                return None;
            }
            let Decision::Ask { choice, branches } = &self.decisions[decision] else {
                scenario.final_decisions.push(decision);
                finished.push(scenario);
                continue;
            };
            if let Some(&option) = scenario.options.get(choice) {
                unfinished.push((scenario, branches[option]));
            } else {
                for (option, &branch) in branches.iter().enumerate() {
                    unfinished.push((scenario.with_option(*choice, option), branch));
                }
            }
        }
        Some(finished)
    }
}
