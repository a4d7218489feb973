//! At an event its surface is zero, which may give one of its quantities a plainer form than its curve does.

use crate::Real;

/// Of quantities with a value from their curve and one from the surface, the heaviest that gains, with its new value.
pub fn pin<K>(candidates: impl IntoIterator<Item = (K, Real, Real)>) -> Option<(K, Real)> {
    let weight = |x: &Real| (!x.is_exact(), x.size());
    candidates
        .into_iter()
        .filter(|(_, old, new)| !old.is_exact() || weight(new) < weight(old))
        .reduce(|best, next| if weight(&next.1) > weight(&best.1) { next } else { best })
        .map(|(quantity, _, new)| (quantity, new.compact()))
}
