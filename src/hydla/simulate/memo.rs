//! Results kept for exact states that recur, as they do wherever an event resets variables to constants.

use std::hash::{BuildHasher, Hash};
use std::sync::Mutex;

use rustc_hash::FxBuildHasher;

const SLOTS: usize = 64;

/// The hash of the last key that came here, and its result once it has come twice.
type Slot<K, V> = Mutex<(u64, Option<(K, V)>)>;

/// A small cache of a pure function. A key that never returns costs only its hash.
pub(super) struct Memo<K, V>(Box<[Slot<K, V>]>);

/// What a cache knows of a key.
pub(super) enum Recall<V> {
    New,
    /// It has come before, so its result is worth keeping.
    Seen,
    Known(V),
}

impl<K: Hash + Eq, V: Clone> Memo<K, V> {
    pub fn new() -> Self {
        Memo((0..SLOTS).map(|_| Mutex::new((0, None))).collect())
    }

    fn slot(&self, hash: u64) -> &Slot<K, V> {
        &self.0[(hash >> 8) as usize % SLOTS]
    }

    /// Looks a key up, without waiting for another thread.
    pub fn recall(&self, key: &K) -> Recall<V> {
        let hash = FxBuildHasher.hash_one(key);
        let Ok(mut slot) = self.slot(hash).try_lock() else { return Recall::New };
        let last = std::mem::replace(&mut slot.0, hash);
        match &slot.1 {
            Some((known, value)) if known == key => Recall::Known(value.clone()),
            _ if last == hash => Recall::Seen,
            _ => Recall::New,
        }
    }

    pub fn keep(&self, key: K, value: V) {
        if let Ok(mut slot) = self.slot(FxBuildHasher.hash_one(&key)).try_lock() {
            slot.1 = Some((key, value));
        }
    }
}
