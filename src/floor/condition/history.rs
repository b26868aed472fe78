//! The recent past of a signal.

use std::ops::Range;

/// The latest values of an endless series, addressed by their place in the whole series.
#[derive(Debug, Clone)]
pub(in crate::floor) struct History {
    /// The first `len` count. The rest is kept, so that it need not be cleared each time.
    values: Vec<f32>,
    len: usize,
    forgotten: usize,
    keep: usize,
}

impl History {
    /// Remembers at least `keep` values.
    pub(in crate::floor) fn new(keep: usize) -> Self {
        Self { values: Vec::new(), len: 0, forgotten: 0, keep }
    }

    pub(in crate::floor) fn clear(&mut self) {
        (self.len, self.forgotten) = (0, 0);
    }

    /// The place of the next value.
    pub(in crate::floor) fn end(&self) -> usize {
        self.forgotten + self.len
    }

    /// Appends `count` values, all of which are to be filled in.
    pub(in crate::floor) fn grow(&mut self, count: usize) -> &mut [f32] {
        if self.len >= 2 * self.keep {
            self.values.copy_within(self.len - self.keep..self.len, 0);
            (self.forgotten, self.len) = (self.end() - self.keep, self.keep);
        }
        self.len += count;
        self.values.resize(self.values.len().max(self.len), 0.0);
        &mut self.values[self.len - count..self.len]
    }

    /// As much of `range` as is remembered.
    pub(in crate::floor) fn get(&self, range: Range<usize>) -> &[f32] {
        let place = |index: usize| index.saturating_sub(self.forgotten).min(self.len);
        self.values.get(place(range.start)..place(range.end)).unwrap_or_default()
    }

    pub(in crate::floor) fn latest(&self, count: usize) -> &[f32] {
        &self.values[self.len.saturating_sub(count)..self.len]
    }
}
