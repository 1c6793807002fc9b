//! One page of a list.

use serde::Serialize;

#[derive(Serialize)]
pub struct Page<T, Position = String> {
    pub items: Vec<T>,
    /// The `after` of the next page; absent on the last.
    pub next: Option<Position>,
}

impl<T, Position> Page<T, Position> {
    /// `rows` were fetched with a limit of one more than `limit`, which tells whether there are more.
    pub(super) fn cut(mut rows: Vec<T>, limit: u32, position: impl Fn(&T) -> Position) -> Self {
        let has_more = rows.len() > limit as usize;
        rows.truncate(limit as usize);
        Self { next: rows.last().filter(|_| has_more).map(position), items: rows }
    }

    pub fn map<U>(self, convert: impl FnMut(T) -> U) -> Page<U, Position> {
        Page { items: self.items.into_iter().map(convert).collect(), next: self.next }
    }
}
