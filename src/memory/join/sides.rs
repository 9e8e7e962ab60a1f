//! The one or two sides of a join.

/// The left row of a rule, or its right row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Left,
    Right,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Left, Self::Right];

    /// Its position in a pair of left and right.
    #[inline]
    pub fn index(self) -> usize {
        self as usize
    }

    pub fn opposite(self) -> Self {
        match self {
            Self::Left => Self::Right,
            Self::Right => Self::Left,
        }
    }
}

/// Something for each side of a join. In a *self-join* the left rows are matched among themselves, and there is no
/// right side. That suits only a rule that says the same of two rows when they are swapped.
#[derive(Debug, Clone, Copy)]
pub struct Sides<T> {
    pub left: T,
    pub right: Option<T>,
}

impl<T> Sides<T> {
    /// For a self-join.
    pub fn one(rows: T) -> Self {
        Self { left: rows, right: None }
    }

    pub fn two(left: T, right: T) -> Self {
        Self { left, right: Some(right) }
    }

    pub fn is_self_join(&self) -> bool {
        self.right.is_none()
    }

    /// In a self-join the left side serves as the right one too.
    #[inline]
    pub fn get(&self, side: Side) -> &T {
        match (side, &self.right) {
            (Side::Right, Some(right)) => right,
            _ => &self.left,
        }
    }

    /// The left side, and then the right one if there is one.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        std::iter::once(&self.left).chain(&self.right)
    }

    pub fn map<U>(self, mut change: impl FnMut(T) -> U) -> Sides<U> {
        Sides { left: change(self.left), right: self.right.map(change) }
    }

    pub fn as_ref(&self) -> Sides<&T> {
        Sides { left: &self.left, right: self.right.as_ref() }
    }
}
