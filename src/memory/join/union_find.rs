//! Disjoint sets that many threads can merge at once, without locks (Anderson and Woll 1991).
//!
//! A parent is always smaller than its child, so no cycle can form, and the root of a set is its
//! least member in whatever order the unions happened.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use super::intern::number_by_first;
use super::prefetch::prefetch;

pub struct UnionFind {
    parents: Vec<AtomicU32>,
}

impl UnionFind {
    /// Each of the members below `count` starts alone.
    pub fn new(count: usize) -> Self {
        Self { parents: (0..count as u32).map(AtomicU32::new).collect() }
    }

    /// Adds members that are alone, until there are at least this many.
    pub fn grow(&mut self, count: u32) {
        self.parents.extend((self.parents.len() as u32..count).map(AtomicU32::new));
    }

    #[inline]
    fn parent(&self, member: u32) -> u32 {
        self.parents[member as usize].load(Relaxed)
    }

    /// These members are about to be looked up. A second pass reads their parents, which the first has told.
    pub fn prefetch(&self, members: impl Iterator<Item = u32> + Clone) {
        prefetch(members.clone().map(|member| self.parent(member)));
        prefetch(members.map(|member| self.parent(self.parent(member))));
    }

    /// The least member of the set.
    #[inline]
    pub fn find(&self, mut member: u32) -> u32 {
        loop {
            let parent = self.parent(member);
            let grandparent = self.parent(parent);
            if parent == grandparent {
                return parent;
            }
            // Any ancestor will do as a parent, so losing a race here does no harm.
            self.parents[member as usize].store(grandparent, Relaxed);
            member = grandparent;
        }
    }

    #[inline]
    pub fn union(&self, mut a: u32, mut b: u32) {
        loop {
            a = self.find(a);
            b = self.find(b);
            if a == b {
                return;
            }
            // This fails if another thread has given the greater root a parent meanwhile. Then we look again.
            let greater = a.max(b);
            if self.parents[greater as usize].compare_exchange(greater, a.min(b), Relaxed, Relaxed).is_ok() {
                return;
            }
        }
    }

    /// A union by the only owner. If the sets were two, it gives the root that stays one and then the other.
    #[inline]
    pub fn merge(&mut self, a: u32, b: u32) -> Option<(u32, u32)> {
        let a = self.find(a);
        let b = self.find(b);
        *self.parents[a.max(b) as usize].get_mut() = a.min(b);
        (a != b).then_some((a.min(b), a.max(b)))
    }

    /// Each member's set, numbered in the order of first members, and the number of sets.
    pub fn into_labels(self) -> (Vec<u32>, u32) {
        let mut labels: Vec<u32> = self.parents.into_iter().map(AtomicU32::into_inner).collect();
        let count = number_by_first(&mut labels).len();
        (labels, count as u32)
    }
}

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use super::*;

    #[test]
    fn unions_from_many_threads_give_labels_by_first_member() {
        const COUNT: u32 = 30_000;
        let sets = UnionFind::new(COUNT as usize);
        // Three chains, joined in a scrambled order.
        let members = (0..COUNT).into_par_iter().map(|step| step * 7_919 % COUNT);
        members.filter(|member| *member >= 3).for_each(|member| sets.union(member, member - 3));
        assert!(sets.into_labels() == ((0..COUNT).map(|member| member % 3).collect(), 3));
    }
}
