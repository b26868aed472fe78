//! Why a track is no walk.

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Rejection {
    TooFewSteps,
    Weak,
    Rumble,
    Machine,
    Stationary,
    Wheels,
    Jumble,
    Aid,
    Echo,
}

impl Rejection {
    pub(crate) const ALL: [Self; 9] = [
        Self::TooFewSteps,
        Self::Weak,
        Self::Rumble,
        Self::Machine,
        Self::Stationary,
        Self::Wheels,
        Self::Jumble,
        Self::Aid,
        Self::Echo,
    ];

    /// The name in traces, summaries and metrics.
    pub(crate) fn name(self) -> &'static str {
        self.words().0
    }

    pub(crate) fn meaning(self) -> &'static str {
        self.words().1
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::TooFewSteps => ("too_few_steps", "Too few steps, as of a door or a hammer"),
            Self::Weak => ("weak", "Noise could have made this rhythm"),
            Self::Rumble => ("rumble", "Slow swells, as of traffic"),
            Self::Machine => ("machine", "More regular than any person"),
            Self::Stationary => ("stationary", "It stayed in one place"),
            Self::Wheels => ("wheels", "It moved as wheels do over joints"),
            Self::Jumble => ("jumble", "Out of time, among many other blows"),
            Self::Aid => ("aid", "Another walker's cane or frame"),
            Self::Echo => ("echo", "Another walk's steps, heard from afar"),
        }
    }
}
