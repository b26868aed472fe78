//! The generic vibration criteria, and levels to hold against them.

use serde::{Deserialize, Serialize};

/// The names of the one-third-octave bands that the criteria cover.
pub(crate) const BANDS_HZ: [f64; 20] =
    [1.0, 1.25, 1.6, 2.0, 2.5, 3.15, 4.0, 5.0, 6.3, 8.0, 10.0, 12.5, 16.0, 20.0, 25.0, 31.5, 40.0, 50.0, 63.0, 80.0];

/// The criteria down to VC-B say nothing of lower bands.
const LOOSE_FROM_HZ: f64 = 4.0;

/// A limit on RMS velocity in each one-third-octave band. Later ones are stricter.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Criterion {
    /// 800 µm/s: distinctly felt.
    Workshop,
    /// 400 µm/s: felt.
    Office,
    /// 200 µm/s: barely felt.
    Residential,
    /// 100 µm/s: not felt.
    OperatingTheatre,
    /// 50 µm/s.
    #[serde(alias = "VC-A", alias = "vc-a")]
    VcA,
    /// 25 µm/s.
    #[serde(alias = "VC-B", alias = "vc-b")]
    VcB,
    /// 12.5 µm/s.
    #[serde(alias = "VC-C", alias = "vc-c")]
    VcC,
    /// 6.25 µm/s.
    #[serde(alias = "VC-D", alias = "vc-d")]
    VcD,
    /// 3.125 µm/s.
    #[serde(alias = "VC-E", alias = "vc-e")]
    VcE,
}

impl Criterion {
    pub(crate) const ALL: [Self; 9] = [
        Self::Workshop,
        Self::Office,
        Self::Residential,
        Self::OperatingTheatre,
        Self::VcA,
        Self::VcB,
        Self::VcC,
        Self::VcD,
        Self::VcE,
    ];

    /// The name for people.
    pub fn label(self) -> &'static str {
        match self {
            Self::Workshop => "ISO workshop",
            Self::Office => "ISO office",
            Self::Residential => "ISO residential",
            Self::OperatingTheatre => "ISO operating theatre",
            Self::VcA => "VC-A",
            Self::VcB => "VC-B",
            Self::VcC => "VC-C",
            Self::VcD => "VC-D",
            Self::VcE => "VC-E",
        }
    }

    /// The limit in the band of that name, if the criterion has one there.
    pub fn limit_um_s(self, band_hz: f64) -> Option<f64> {
        let flat_um_s = 800.0 / f64::from(1 << self as u32);
        // Instruments that need VC-C or better stand on air springs, which resonate at a few hertz. So
        // only the looser criteria relax below 8 Hz, to a constant acceleration.
        let (lowest_hz, relief) =
            if self >= Self::VcC { (1.0, 1.0) } else { (LOOSE_FROM_HZ, (8.0 / band_hz).max(1.0)) };
        (lowest_hz..=80.0).contains(&band_hz).then_some(flat_um_s * relief)
    }
}

/// RMS velocity in µm/s in each of [`BANDS_HZ`]. A band is unknown where the sample rate is too low for
/// it, or the unbroken signal too short.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Levels(pub [Option<f64>; BANDS_HZ.len()]);

/// One band's level.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Band {
    pub hz: f64,
    pub velocity_um_s: f64,
}

impl Levels {
    fn known(&self) -> impl Iterator<Item = Band> {
        BANDS_HZ.into_iter().zip(self.0).filter_map(|(hz, level)| Some(Band { hz, velocity_um_s: level? }))
    }

    /// The band with the highest level.
    pub(crate) fn peak(&self) -> Option<Band> {
        self.known().max_by(|a, b| a.velocity_um_s.total_cmp(&b.velocity_um_s))
    }

    /// The band that is furthest over `criterion`, and its level as a multiple of the limit.
    pub(crate) fn excess(&self, criterion: Criterion) -> Option<(Band, f64)> {
        let ratios = self.known().filter_map(|band| Some((band, band.velocity_um_s / criterion.limit_um_s(band.hz)?)));
        ratios.filter(|(_, ratio)| *ratio > 1.0).max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// A band under the lowest that `criterion` judges, with more acceleration than it allows there.
    fn beyond(&self, criterion: Criterion) -> Option<Band> {
        let most = criterion.limit_um_s(LOOSE_FROM_HZ)? * LOOSE_FROM_HZ;
        let unjudged = self.known().filter(|band| criterion.limit_um_s(band.hz).is_none());
        unjudged
            .filter(|band| band.velocity_um_s * band.hz > most)
            .max_by(|a, b| a.velocity_um_s.total_cmp(&b.velocity_um_s))
    }

    /// The strictest criterion that every known band meets, and that leaves no strong vibration unjudged.
    pub(crate) fn meets(&self) -> Option<Criterion> {
        self.peak()?;
        Criterion::ALL.into_iter().rfind(|&it| self.excess(it).is_none() && self.beyond(it).is_none())
    }

    /// The band that no criterion judges, if it keeps a stricter one from being claimed.
    pub(crate) fn unjudged(&self) -> Option<Band> {
        self.beyond(Criterion::ALL.into_iter().rfind(|&criterion| self.excess(criterion).is_none())?)
    }
}
