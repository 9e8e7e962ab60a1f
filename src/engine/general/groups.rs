//! The groups of an aggregate query, one at a time: tried where few ties reach a group, and otherwise bounded.

mod members;

use self::members::{Group, Input, Sheet};
use super::arithmetic::Truth;
use super::calculator::{Calculator, keeps_tight};
use super::extremes::extremes;
use super::layout::Candidate;
use super::listing::Lister;
use super::ranking::Way;
use super::{owned, too_many_ties};
use crate::base::bounds::Bounds;
use crate::base::error::{Error, Result};
use crate::base::expr::Expr;
use crate::base::value::Value;
use crate::compiler::analysis::least_count;
use crate::compiler::plan::Bounded;
use crate::compiler::query::{Grouping, Select, Term};
use crate::engine::Running;
use crate::engine::tally::Unit;
use crate::memory::sat::{Decider, Formula, Formulas, independent_sets};

/// The most choices of ties that are tried for one group, or for one unit of a larger group.
const MOST_INSTANCES: u64 = 256;

impl Lister<'_> {
    /// The groups, and every row of values that they can have if all are known. The first `shown` outputs are
    /// returned, so it matters whether their bounds are tight.
    pub(super) fn groups(&mut self, select: &Select, shown: usize) -> Result<(Vec<Candidate>, Option<Vec<Way>>)> {
        let (running, sheet) = (self.running, Sheet::new(self, select)?);
        let judge =
            Judge { running, select, shown, sheet: &sheet, calculator: Calculator::new(&running.dataset.connection) };
        let (mut candidates, mut ways) = (Vec::new(), Some(Vec::new()));
        for group in sheet.groups(self, select)? {
            running.dataset.watch.check()?;
            let mut formulas = running.formulas.lock();
            let (candidate, own) = match formulas.cases(&group.lineages, MOST_INSTANCES) {
                Some(cases) => judge.tried(&group, &cases, candidates.len(), &mut formulas)?,
                None => (judge.bounded(&group, &mut formulas)?, None),
            };
            if candidate.lineage != Formula::NEVER {
                candidates.push(candidate);
                match (&mut ways, own) {
                    (Some(all), Some(own)) => all.extend(own),
                    _ => ways = None,
                }
            }
        }
        Ok((candidates, ways))
    }

    /// Bounds a term that reads no row.
    pub(super) fn bound(&mut self, term: &Term) -> Result<Bounded> {
        let select = Select { outputs: vec![term.clone()], grouping: Some(Grouping::default()), ..Select::default() };
        let sheet = Sheet::new(self, &select)?;
        let inputs = sheet.inputs(&[], Vec::new());
        let bounds = Calculator::new(&self.running.dataset.connection).bounds(&sheet.outputs[0], &inputs)?;
        let has_few_cases = sheet.sources.iter().all(|input| matches!(input, Input::Known { has_few_cases: true, .. }));
        Ok(Bounded { term: term.clone(), bounds: bounds.ok_or_else(unbounded)?, has_few_cases })
    }
}

fn unbounded() -> Error {
    too_many_ties("an expression over aggregates that has no bounds")
}

struct Judge<'a> {
    running: &'a Running<'a>,
    select: &'a Select,
    shown: usize,
    sheet: &'a Sheet,
    calculator: Calculator<'a>,
}

impl Judge<'_> {
    fn outputs(&self, inputs: &[Bounds]) -> Result<Vec<Bounds>> {
        self.sheet.outputs.iter().map(|output| self.calculator.bounds(output, inputs)?.ok_or_else(unbounded)).collect()
    }

    fn truths(&self, inputs: &[Bounds]) -> Result<Vec<Truth>> {
        self.sheet.having.iter().map(|test| Ok(Truth::of(self.calculator.bounds(test, inputs)?.as_ref()))).collect()
    }

    fn candidate(&self, group: &Group) -> Candidate {
        let (values, keys) = (vec![Bounds::EMPTY; self.sheet.outputs.len()], &group.name[..self.sheet.keys]);
        Candidate { values, group: keys.to_vec(), lineage: Formula::NEVER, may_be_absent: false, is_loose: false }
    }

    /// Only a range can stand for several values.
    fn refuse_open_values(&self, outputs: &[Bounds]) -> Result<()> {
        let mut shown = outputs.iter().zip(&self.select.outputs).take(self.shown);
        let is_open = shown.any(|(bounds, term)| !term.is_range() && bounds.only().is_none());
        if is_open { Err(too_many_ties("a subquery that is returned")) } else { Ok(()) }
    }

    fn tried(
        &self,
        group: &Group,
        cases: &[Vec<bool>],
        position: usize,
        formulas: &mut Formulas,
    ) -> Result<(Candidate, Option<Vec<Way>>)> {
        let (mut candidate, mut ways, mut lineages) = (self.candidate(group), Some(Vec::new()), Vec::new());
        let is_vague = group.lineages.iter().any(|lineage| formulas.is_vague(*lineage));
        for case in cases {
            if !group.is_always_there && !case.contains(&true) {
                candidate.may_be_absent = true;
                continue;
            }
            let rows = || group.rows.iter().zip(case).filter(|(_, holds)| **holds).flat_map(|(rows, _)| rows);
            let aggregates =
                group.fixed.iter().enumerate().map(|(at, fixed)| fixed.with(rows().map(|row| row[at].borrowed())));
            let inputs = self.sheet.inputs(&group.name, aggregates.map(|value| Bounds::of(value.borrowed())).collect());
            let (outputs, truths) = (self.outputs(&inputs)?, self.truths(&inputs)?);
            self.refuse_open_values(&outputs)?;
            candidate.values.iter_mut().zip(&outputs).for_each(|(all, own)| all.join(own));
            candidate.is_loose |= outputs[..self.shown].iter().any(|bounds| bounds.only().is_none());
            if truths.iter().all(|truth| truth.may_hold) {
                let passes =
                    if truths.iter().all(|truth| truth.is_sure()) { Formula::ALWAYS } else { formulas.unknown() };
                let is_the_case = formulas.of_case(&group.lineages, case);
                let lineage = formulas.all(vec![is_the_case, passes]);
                lineages.push(lineage);
                match (outputs.iter().map(Bounds::only).collect::<Option<Vec<_>>>(), &mut ways) {
                    (Some(values), Some(ways)) => {
                        ways.push(Way { values: owned(&values), candidate: position, lineage })
                    }
                    _ => ways = None,
                }
            }
        }
        let passes_always = lineages.len() == cases.len() && lineages.iter().all(|own| !formulas.is_vague(*own));
        candidate.lineage = if passes_always { Formula::ALWAYS } else { formulas.any(lineages) };
        candidate.is_loose |= is_vague && self.has_wide_range(&candidate);
        Ok((candidate, ways))
    }

    fn has_wide_range(&self, candidate: &Candidate) -> bool {
        let mut shown = candidate.values.iter().zip(&self.select.outputs).take(self.shown);
        shown.any(|(bounds, term)| term.is_range() && (candidate.may_be_absent || bounds.only().is_none()))
    }

    fn bounded(&self, group: &Group, formulas: &mut Formulas) -> Result<Candidate> {
        let (units, are_units_exact) = units(&group.lineages, formulas);
        let values = |at: usize, holding: &Vec<usize>| {
            holding.iter().flat_map(|lineage| &group.rows[*lineage]).map(|row| row[at].borrowed()).collect()
        };
        let of_aggregate = |(at, fixed)| {
            extremes(
                fixed,
                units.iter().map(|ways| ways.iter().map(|way| values(at, way)).collect::<Unit<'_>>()).collect(),
            )
        };
        let (aggregates, are_tight): (Vec<Bounds>, Vec<bool>) =
            group.fixed.iter().enumerate().map(of_aggregate).unzip();
        let inputs = self.sheet.inputs(&group.name, aggregates);
        let is_there =
            if group.is_always_there { Formula::ALWAYS } else { formulas.any(group.lineages.iter().copied()) };
        let may_be_absent =
            !self.running.settled(Decider::new(&self.running.dataset.watch).is_certain(formulas, is_there))?;

        let values = self.outputs(&inputs)?;
        self.refuse_open_values(&values)?;
        let is_tight_input = |input: &usize| match self.sheet.sources[*input] {
            _ if inputs[*input].only().is_some() => true,
            Input::Aggregate(at) => are_units_exact && are_tight[at],
            _ => false,
        };
        let is_tight = |(output, bounds): (&Expr<usize>, &Bounds)| {
            // The bounds of a count include the cleanings without the group.
            let is_direct = matches!(output, Expr::Leaf(_)) || !may_be_absent && keeps_tight(output, &inputs);
            bounds.only().is_some() || is_direct && output.leaves().into_iter().all(is_tight_input)
        };
        let is_loose = !self.sheet.outputs.iter().zip(&values).take(self.shown).all(is_tight);

        let having = self.select.grouping.iter().flat_map(|grouping| &grouping.having);
        let mut needs = vec![if may_be_absent { is_there } else { Formula::ALWAYS }];
        for ((term, calculation), truth) in having.zip(&self.sheet.having).zip(self.truths(&inputs)?) {
            needs.push(match truth {
                _ if !truth.may_hold => Formula::NEVER,
                _ if truth.is_sure() => Formula::ALWAYS,
                _ => self.enough_rows(group, term, calculation, formulas).unwrap_or_else(|| formulas.unknown()),
            });
        }
        Ok(Candidate { values, lineage: formulas.all(needs), may_be_absent, is_loose, ..self.candidate(group) })
    }

    /// The exact formula for a condition `COUNT(...) > n`, unless it is too large.
    fn enough_rows(
        &self,
        group: &Group,
        condition: &Term,
        calculation: &Expr<usize>,
        formulas: &mut Formulas,
    ) -> Option<Formula> {
        let (_, least) = least_count(condition)?;
        let Input::Aggregate(at) = self.sheet.sources[**calculation.leaves().first()?] else { return None };
        group.fixed[at].distinct.is_none().then_some(())?;
        let counted = |(lineage, rows): (&Formula, &Vec<Vec<Value>>)| {
            vec![*lineage; rows.iter().filter(|row| row[at] != Value::Null).count()]
        };
        let parts = group.lineages.iter().zip(&group.rows).flat_map(counted).collect();
        formulas.at_least(least.saturating_sub(group.fixed[at].tally.count), parts)
    }
}

/// Splits lineages into sets that share no tie. For each way that a set can fall, it lists the lineages that hold.
/// Where a set has too many ways, each of its lineages is taken to come and go alone, and the flag is false.
fn units(lineages: &[Formula], formulas: &Formulas) -> (Vec<Vec<Vec<usize>>>, bool) {
    let (mut units, mut is_exact) = (Vec::new(), lineages.iter().all(|lineage| !formulas.is_vague(*lineage)));
    let ways = |set: &[usize]| {
        let cases = formulas.cases(&set.iter().map(|at| lineages[*at]).collect::<Vec<_>>(), MOST_INSTANCES)?;
        let holding = |case: Vec<bool>| set.iter().zip(case).filter(|(_, holds)| *holds).map(|(at, _)| *at).collect();
        Some(cases.into_iter().map(holding).collect::<Vec<Vec<usize>>>())
    };
    for set in independent_sets(formulas, lineages) {
        match ways(&set) {
            Some(ways) => units.push(ways),
            None => {
                is_exact = false;
                units.extend(set.iter().map(|at| ways(&[*at]).unwrap_or_else(|| vec![Vec::new(), vec![*at]])));
            }
        }
    }
    (units, is_exact)
}
