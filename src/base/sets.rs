//! Disjoint sets of a few things, for the compiler's columns, rules and variables.

use std::collections::BTreeMap;

/// Every member points at the least member of its set.
#[derive(Debug, Clone)]
pub struct Sets<T>(BTreeMap<T, T>);

impl<T: Ord + Copy> Sets<T> {
    pub fn new(members: impl IntoIterator<Item = T>) -> Self {
        Self(members.into_iter().map(|member| (member, member)).collect())
    }

    pub fn leader(&self, member: T) -> T {
        self.0.get(&member).copied().unwrap_or(member)
    }

    pub fn join(&mut self, a: T, b: T) {
        let (a, b) = (*self.0.entry(a).or_insert(a), *self.0.entry(b).or_insert(b));
        if a != b {
            self.0.values_mut().filter(|leader| **leader == a.max(b)).for_each(|leader| *leader = a.min(b));
        }
    }

    /// Each set in ascending order, the sets ordered by their least members.
    pub fn into_lists(self) -> Vec<Vec<T>> {
        let mut lists: BTreeMap<T, Vec<T>> = BTreeMap::new();
        for (member, leader) in self.0 {
            lists.entry(leader).or_default().push(member);
        }
        lists.into_values().collect()
    }
}
