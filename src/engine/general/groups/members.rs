//! Takes an aggregate query apart into the rows of its groups, and the calculations on each group.

use std::collections::BTreeMap;

use crate::base::bounds::Bounds;
use crate::base::error::Result;
use crate::base::expr::{Aggregate, Arithmetic, Expr, Op};
use crate::base::value::{Affinity, Value, ValueRef};
use crate::compiler::query::{Leaf, Origin, Relation, Select, Term};
use crate::engine::answer_set::AnswerSet;
use crate::engine::general::calculator::Calculation;
use crate::engine::general::listing::Lister;
use crate::engine::general::{borrowed, owned, too_many_ties};
use crate::engine::tally::Fixed;
use crate::memory::sat::{Decider, Formula};

/// Where a calculation's input comes from.
pub enum Input {
    /// One of the values that all rows of the group share.
    Shared(usize),
    Aggregate(usize),
    /// The same for all groups.
    Known {
        bounds: Bounds,
        has_few_cases: bool,
    },
}

#[derive(Default)]
pub struct Sheet {
    /// The keys, and then the other terms outside aggregates that read a row.
    shared: Vec<Term>,
    pub keys: usize,
    aggregates: Vec<(Aggregate, bool, Term)>,
    pub sources: Vec<Input>,
    pub outputs: Vec<Calculation>,
    pub having: Vec<Calculation>,
}

pub struct Group {
    /// Its values of the shared terms.
    pub name: Vec<Value>,
    pub is_always_there: bool,
    pub fixed: Vec<Fixed>,
    /// The lineages of its other rows, and for each the operands of the rows that have it.
    pub lineages: Vec<Formula>,
    pub rows: Vec<Vec<Vec<Value>>>,
}

fn position_in<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

/// The number that SUM takes a value for.
fn summand(value: Term) -> Term {
    if matches!(value, Term::Apply(Op::Arithmetic(_) | Op::Negate, _)) {
        return value;
    }
    let is_whole = Op::Call("typeof").of([Op::AsNumber.of([value.clone()])]).equals(Term::text("integer"));
    let is_number = Op::InList.of([Op::Call("typeof").of([value.clone()]), Term::text("real"), Term::text("integer")]);
    let whole = value.clone().arithmetic(Arithmetic::Add, Term::integer(0));
    Term::case([(is_number, value.clone()), (is_whole, whole)], value.cast(Affinity::Real))
}

impl Sheet {
    pub fn new(lister: &mut Lister<'_>, select: &Select) -> Result<Self> {
        if let Some(form) = select.special_source().or(select.has_window().then_some("a window function over groups")) {
            return Err(too_many_ties(form));
        }
        let grouping = select.grouping.clone().unwrap_or_default();
        let mut sheet = Self { keys: grouping.keys.len(), shared: grouping.keys, ..Self::default() };
        sheet.outputs = select.outputs.iter().map(|term| sheet.calculation(lister, term)).collect::<Result<_>>()?;
        sheet.having = grouping.having.iter().map(|term| sheet.calculation(lister, term)).collect::<Result<_>>()?;
        Ok(sheet)
    }

    fn calculation(&mut self, lister: &mut Lister<'_>, term: &Term) -> Result<Calculation> {
        let is_tied = lister.running.ties.within_subquery(term);
        let input = match term {
            Term::Literal(value) => return Ok(Expr::Literal(value.clone())),
            _ if self.shared.contains(term) => Input::Shared(position_in(&mut self.shared, term.clone())),
            Term::Apply(Op::Aggregate { function, distinct }, operands) => {
                let operand = operands.first().cloned().unwrap_or(Term::integer(1));
                Input::Aggregate(position_in(&mut self.aggregates, (*function, *distinct, operand)))
            }
            Term::Apply(op, operands) => {
                let operands = operands.iter().map(|operand| self.calculation(lister, operand));
                return Ok(op.clone().of(operands.collect::<Result<Vec<_>>>()?));
            }
            Term::Leaf(Leaf::In(needle, _)) if needle.has_aggregate() => {
                return Err(too_many_ties("an aggregate before IN"));
            }
            _ if !is_tied && !term.free_cells().is_empty() => {
                Input::Shared(position_in(&mut self.shared, term.clone()))
            }
            _ if !is_tied => {
                let (mut bounds, select) = (Bounds::EMPTY, Select { outputs: vec![term.clone()], ..Select::default() });
                lister.each_witness(&select.into(), |row, _| bounds.take(row[0]))?;
                Input::Known { bounds, has_few_cases: true }
            }
            Term::Leaf(Leaf::Scalar(Relation::Select(inner)))
                if term.free_cells().is_empty() && inner.is_one_group() =>
            {
                let (candidates, ways) = lister.groups(inner, 0)?;
                let mut bounds = Bounds::EMPTY;
                candidates.iter().for_each(|only| bounds.join(&only.values[0]));
                Input::Known { bounds, has_few_cases: ways.is_some() }
            }
            Term::Leaf(_) => return Err(too_many_ties("a subquery beside an aggregate")),
        };
        self.sources.push(input);
        Ok(Expr::Leaf(self.sources.len() - 1))
    }

    /// The inputs of the calculations for one group.
    pub fn inputs(&self, name: &[Value], aggregates: Vec<Bounds>) -> Vec<Bounds> {
        let input = |source: &Input| match source {
            Input::Shared(at) => Bounds::of(name[*at].borrowed()),
            Input::Aggregate(at) => aggregates[*at].clone(),
            Input::Known { bounds, .. } => bounds.clone(),
        };
        self.sources.iter().map(input).collect()
    }

    /// The rows before DISTINCT, if all that the select does is count those after it.
    fn counted_once(&self, select: &Select) -> Option<Relation> {
        let counts_rows = self.aggregates == [(Aggregate::Count, false, Term::integer(1))] && self.shared.is_empty();
        let ([table], true) = (select.uses.as_slice(), counts_rows && select.filters.is_empty()) else { return None };
        let Origin::Derived(Relation::Select(inner)) = &table.origin else { return None };
        (inner.distinct && inner.cut.is_none()).then(|| Select { distinct: false, ..(**inner).clone() }.into())
    }

    pub fn groups(&self, lister: &mut Lister<'_>, select: &Select) -> Result<Vec<Group>> {
        let counted_once = self.counted_once(select);
        let new_group = |name: &[ValueRef<'_>]| Group {
            name: owned(name),
            is_always_there: self.keys == 0,
            fixed: self
                .aggregates
                .iter()
                .map(|(how, distinct, _)| Fixed::new(*how, *distinct || counted_once.is_some()))
                .collect(),
            lineages: Vec::new(),
            rows: Vec::new(),
        };
        let (mut names, mut groups) = (AnswerSet::new(self.shared.len()), Vec::new());
        let mut open: BTreeMap<(usize, Formula), Vec<Vec<Value>>> = BTreeMap::new();
        match (self.keys, self.shared.len()) {
            (0, 0) => groups.extend(names.insert(&[]).1.then(|| new_group(&[]))),
            (0, _) => return Err(too_many_ties(UNGROUPED)),
            _ => {}
        }
        let mut add = |name: &[ValueRef<'_>], operands: &[ValueRef<'_>], lineage: Formula| {
            let (position, is_new) = names.insert(name);
            groups.extend(is_new.then(|| new_group(name)));
            if lineage == Formula::ALWAYS {
                groups[position].is_always_there = true;
                groups[position].fixed.iter_mut().zip(operands).for_each(|(fixed, value)| fixed.add(*value));
            } else {
                open.entry((position, lineage)).or_default().push(owned(operands));
            }
        };
        if let Some(relation) = &counted_once {
            let mut rows = AnswerSet::new(relation.width());
            lister.each_witness(relation, |row, lineage| {
                add(&[], &[ValueRef::Integer(rows.insert(row).0 as i64)], lineage)
            })?;
        } else {
            let operands = self.aggregates.iter().map(|(function, _, operand)| match function {
                Aggregate::Sum | Aggregate::Avg => summand(operand.clone()),
                _ => operand.clone(),
            });
            let relation =
                select.ungrouped(self.shared.iter().cloned().chain(operands).chain([Term::integer(1)]).collect());
            let (shared, end) = (self.shared.len(), self.shared.len() + self.aggregates.len());
            lister.each_witness(&relation, |row, lineage| add(&row[..shared], &row[shared..end], lineage))?;
        }
        for ((position, lineage), rows) in open {
            groups[position].lineages.push(lineage);
            groups[position].rows.push(rows);
        }
        self.refuse_undecided_columns(lister, &groups).map(|()| groups)
    }

    /// Rows with the same keys but other ungrouped values were taken for different groups. That is right only if no
    /// cleaning has both.
    fn refuse_undecided_columns(&self, lister: &Lister<'_>, groups: &[Group]) -> Result<()> {
        if self.shared.len() == self.keys {
            return Ok(());
        }
        let running = lister.running;
        let (mut formulas, mut decider) = (running.formulas.lock(), Decider::new(&running.dataset.watch));
        let (mut keys, mut earlier) = (AnswerSet::new(self.keys), Vec::new());
        for group in groups {
            let position = keys.insert(&borrowed(&group.name[..self.keys])).0;
            earlier.resize(keys.len(), Formula::NEVER);
            let is_there =
                if group.is_always_there { Formula::ALWAYS } else { formulas.any(group.lineages.iter().copied()) };
            let both = formulas.all(vec![earlier[position], is_there]);
            if running.settled(decider.is_possible(&formulas, both))? {
                return Err(too_many_ties(UNGROUPED));
            }
            earlier[position] = formulas.any([earlier[position], is_there]);
        }
        Ok(())
    }
}

const UNGROUPED: &str = "a query with a column that its grouping does not decide";
