//! The least solution of constraints of the form "this place is at least as high as that one".

use rustc_hash::FxHashMap;

use super::flow::Place;

/// A level for each place. The default is the lowest.
pub struct Levels<Level> {
    levels: FxHashMap<Place, Level>,
    edges: FxHashMap<Place, Vec<Place>>,
    pending: Vec<(Place, Level)>,
}

impl<Level: Copy + Default + Ord> Levels<Level> {
    pub fn new() -> Self {
        Levels { levels: FxHashMap::default(), edges: FxHashMap::default(), pending: Vec::new() }
    }

    pub fn at_least(&mut self, place: Place, level: Level) {
        self.pending.push((place, level));
    }

    /// Makes `to` at least as high as `from`.
    pub fn flow(&mut self, from: Place, to: Place) {
        self.edges.entry(from).or_default().push(to);
    }

    /// Solves the constraints. `round_up` gives the lowest level from this one that a place can have.
    pub fn solve(&mut self, round_up: impl Fn(Place, Level) -> Level) {
        while let Some((place, level)) = self.pending.pop() {
            if level > self.get(place) {
                let level = round_up(place, level);
                self.levels.insert(place, level);
                let successors = self.edges.get(&place).into_iter().flatten();
                self.pending.extend(successors.map(|&next| (next, level)));
            }
        }
    }

    pub fn get(&self, place: Place) -> Level {
        self.levels.get(&place).copied().unwrap_or_default()
    }
}
