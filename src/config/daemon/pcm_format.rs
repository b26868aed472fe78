//! How a PCM stream writes each sample.

use std::fmt;

use serde::Deserialize;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum PcmFormat {
    #[default]
    F32le,
    F32be,
    F64le,
    F64be,
    #[serde(alias = "s16le")]
    I16le,
    #[serde(alias = "s16be")]
    I16be,
    #[serde(alias = "s24le")]
    I24le,
    #[serde(alias = "s24be")]
    I24be,
    #[serde(alias = "s32le")]
    I32le,
    #[serde(alias = "s32be")]
    I32be,
}

impl PcmFormat {
    pub(crate) const FLOATS: [Self; 4] = [Self::F32le, Self::F32be, Self::F64le, Self::F64be];
    pub(crate) const INTEGERS: [Self; 6] =
        [Self::I16le, Self::I16be, Self::I24le, Self::I24be, Self::I32le, Self::I32be];

    pub(crate) fn is_float(self) -> bool {
        Self::FLOATS.contains(&self)
    }

    /// The size of one sample.
    pub(crate) fn bytes(self) -> usize {
        match self {
            Self::I16le | Self::I16be => 2,
            Self::I24le | Self::I24be => 3,
            Self::F32le | Self::F32be | Self::I32le | Self::I32be => 4,
            Self::F64le | Self::F64be => 8,
        }
    }
}

/// As the site file spells it.
impl fmt::Display for PcmFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}
