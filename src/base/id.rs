//! Positions in lists, each list with a type of its own so that they cannot be mixed up.

/// Defines the type of the positions in a `Vec` of some item, by which that `Vec` can be indexed.
macro_rules! id {
    ($(#[$doc:meta])* $name:ident $(of $item:ty)?) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub usize);

        $(
            impl $name {
                /// Every position in the list.
                pub fn all(list: &[$item]) -> impl Iterator<Item = Self> + Clone + use<> {
                    (0..list.len()).map(Self)
                }
            }

            impl std::ops::Index<$name> for Vec<$item> {
                type Output = $item;

                fn index(&self, id: $name) -> &$item {
                    &self[id.0]
                }
            }

            impl std::ops::IndexMut<$name> for Vec<$item> {
                fn index_mut(&mut self, id: $name) -> &mut $item {
                    &mut self[id.0]
                }
            }
        )?
    };
}
pub(crate) use id;
