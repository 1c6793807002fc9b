//! Bounds on a document, counted after its aliases are expanded.

pub(super) const MAX_DEPTH: usize = 64;
pub const MAX_NODES: usize = 2_000_000;
pub(super) const MAX_ALIAS_EVENTS: usize = 500_000;
pub(super) const MAX_TEXT_MIB: usize = 64;
