//! The rows that are there in every cleaning, each with the cells that differ between cleanings left undecided.
//!
//! If Bo's phone is tied, neither (Bo, 0123) nor (Bo, 0132) is certain. But every cleaning has one of them, so the
//! answer is one row: (Bo, NULL), with `{"phone": ["0123", "0132"]}` in the column `undecided`.
//!
//! `merge` is the one place that decides which witnesses make such a row. They come from one of two sources:
//!
//! - `from_route` reads each row once. A tied cell that is only shown stays one mark, its tie, so the cost does not
//!   multiply across columns. Only the rows that ties can take away need merging.
//! - `from_cases` takes the possible answers that a method by cases has found.

mod from_cases;
mod from_route;
mod marked;
mod merge;
mod possible;

pub use self::from_cases::answer_from_cases;
pub use self::from_route::answer;
