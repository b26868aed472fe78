//! What the zones have learned of their floors, in the form in which it is stored.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

/// Version 1 held another model, under the key `zones`. None of its numbers mean the same in this one.
const VERSION: u32 = 2;

/// What an [`Analyser`](super::Analyser) has learned of its floors. It is opaque, and carries its
/// own format version: keep it with any self-describing serde format, such as JSON.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Learned {
    version: u32,
    #[serde(default)]
    floors: BTreeMap<String, LearnedFloor>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct LearnedFloor {
    pub sensors_m: Vec<[f64; 2]>,
    pub walks: u32,
    pub inside_odds: f64,
    pub scatter_m: f64,
    /// For each quarter metre, how far off a footfall there seems to be, and the number of footfalls behind that.
    pub offsets: Vec<(f64, f64)>,
    pub cues: BTreeMap<String, Cue>,
    /// One for each sensor, so that a restart neither hides a fault nor reports it again.
    #[serde(default)]
    pub testimonies: Vec<Testimony>,
}

/// What the latest passes say of one sensor.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Testimony {
    /// How far the nearest steps stood over its noise, and how far ahead of its stated place it seemed to be.
    pub levels_db: VecDeque<f64>,
    pub offsets_m: VecDeque<f64>,
    /// The offset for which it was reported.
    pub misplaced_m: Option<f64>,
    /// The passes that it should have heard, and did not.
    pub unheard: u32,
    pub is_deaf: bool,
}

/// What is known of one cue: the parameters of its curve, and then each sensor's gain.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Cue {
    pub means: Vec<f64>,
    pub variances: Vec<f64>,
    /// How far the reading of a near sensor is from the model.
    pub sd: f64,
}

impl Default for Learned {
    fn default() -> Self {
        Self::new(BTreeMap::new())
    }
}

impl Learned {
    pub(super) fn new(floors: BTreeMap<String, LearnedFloor>) -> Self {
        Self { version: VERSION, floors }
    }

    /// `None` too for another format: the floor is then learned anew.
    pub(super) fn zone(&self, name: &str) -> Option<&LearnedFloor> {
        self.floors.get(name).filter(|_| self.version == VERSION)
    }

    /// The same for copies of some zones: each old name with a new one.
    pub(crate) fn renamed(&self, names: Vec<(&str, String)>) -> Self {
        Self::new(names.into_iter().filter_map(|(old, new)| Some((new, self.zone(old)?.clone()))).collect())
    }

    /// Drops the chosen zones, and returns their number.
    pub(crate) fn forget(&mut self, is_chosen: impl Fn(&str) -> bool) -> usize {
        self.floors.extract_if(.., |zone, _| is_chosen(zone)).count()
    }

    /// What to tell the user, if this cannot be used.
    pub(crate) fn note(&self) -> Option<String> {
        let age = if self.version < VERSION { "an earlier" } else { "a later" };
        let note = || {
            format!(
                "what was learned of the floor is in {age} release's format {}, so it is learned anew",
                self.version
            )
        };
        (self.version != VERSION).then(note)
    }
}

impl LearnedFloor {
    pub(super) fn is_plausible(&self) -> bool {
        let is_spread = |value: &f64| *value > 0.0 && *value < 1e3;
        is_spread(&self.scatter_m)
            && (-1e3..=0.0).contains(&self.inside_odds)
            && self.offsets.iter().all(|(offset_m, footfalls)| offset_m.abs() < 1e3 && *footfalls >= 0.0)
            && self.cues.values().all(|Cue { means, variances, sd }| {
                means.iter().all(|mean| mean.abs() < 1e3) && variances.iter().all(is_spread) && is_spread(sd)
            })
    }
}
