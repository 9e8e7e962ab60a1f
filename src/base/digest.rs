//! A 64-bit digest that never changes between releases, for what users keep: FNV-1a.

use super::value::ValueRef;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Digest(u64);

impl Digest {
    pub const EMPTY: Self = Self(0xcbf2_9ce4_8422_2325);

    pub fn bytes(self, bytes: &[u8]) -> Self {
        Self(bytes.iter().fold(self.0, |state, byte| (state ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3)))
    }

    /// Folded to four bytes.
    pub fn short(self) -> i32 {
        (self.0 ^ (self.0 >> 32)) as i32
    }

    /// Adds a value by its text, so that it does not matter which type a column was given.
    pub fn value(self, value: ValueRef<'_>) -> Self {
        match value {
            ValueRef::Text(bytes) | ValueRef::Blob(bytes) => self.bytes(bytes),
            other => self.bytes(other.canonical().spelled().as_bytes()),
        }
        .bytes(&[0xff])
    }
}

impl std::fmt::Display for Digest {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{:016x}", self.0)
    }
}

#[test]
fn the_digest_is_the_published_fnv_1a() {
    assert_eq!(Digest::EMPTY.bytes(b"foobar").to_string(), "85944171f73967e8");
}
