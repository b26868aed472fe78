"""Draw the figures of docs/methods.md from the trace of a simulated corridor.

    python tools/draw_methods.py target/release/heelstrike docs/images

Needs numpy, h5py and matplotlib.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import h5py
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

Values = NDArray[np.float64]
BANDS = {"weight": "#009e73", "heel": "#0072b2", "broad": "#d55e00"}
FLOOR = ["--model", "modes", "--sensors", "9", "--length", "18", "--rate", "2048", "--scuffs", "0.25", "--seed", "2"]


@dataclass
class Scene:
    """A simulated recording, its truth and its trace."""

    samples: Values
    walks: list[list[dict[str, float]]]
    zone: h5py.Group

    @classmethod
    def make(cls, program: str, folder: Path, scene: str, walks: int) -> Scene:
        recording, trace = folder / f"{scene}.h5", folder / f"{scene}-trace.h5"
        simulate = ["simulate", str(recording), "--scene", scene, "--walks", str(walks), *FLOOR]
        replay = ["replay", str(recording), "--config", str(recording.with_suffix(".toml")), "--trace", str(trace)]
        for command in (simulate, replay):
            subprocess.run([program, *command], check=True, capture_output=True)
        truth = json.loads(recording.with_suffix(".truth.json").read_text())
        steps = [walk["steps"] for walk in truth["walks"]]
        return cls(h5py.File(recording)["acceleration"][:], steps, h5py.File(trace)["zone0"])

    def column(self, name: str) -> Values:
        return np.asarray(self.zone[name][:])

    def signal(self, name: str, column: int, span_s: tuple[float, float]) -> tuple[Values, Values]:
        dataset = self.zone[name]
        times_s = dataset.attrs["start_s"] + np.arange(len(dataset)) / dataset.attrs["rate_hz"]
        shown = (times_s > span_s[0]) & (times_s < span_s[1])
        return times_s[shown], dataset[:, column][shown]

    def close_up(self) -> tuple[tuple[float, float], int, int]:
        """Four steps from the middle of the first walk, with the sensor and the pool that heard them."""
        middle_s = self.walks[0][len(self.walks[0]) // 2]["time_s"]
        impact = np.argmin(abs(self.column("impacts/time_s") - middle_s))
        sensor, pool = (int(self.column(f"impacts/{name}")[impact]) for name in ("sensor", "pool"))
        return (middle_s - 0.9, middle_s + 1.6), sensor, pool

    def draw_powers(self, axes: Axes, pool: int, span_s: tuple[float, float]) -> None:
        for band, colour in BANDS.items():
            times_s, powers = self.signal(f"power_{band}", pool, span_s)
            axes.plot(times_s, 10 * np.log10(powers), color=colour, linewidth=1, label=band)
        axes.set(ylabel="over the noise (dB)", ylim=(-8, None))

    def draw_strikes(self, axes: Axes, span_s: tuple[float, float]) -> None:
        for step in self.walks[0]:
            axes.axvline(step["time_s"], color="0.75", linewidth=0.8, zorder=0)
        axes.set_xlim(span_s)


def panels(count: int, height: float) -> tuple[Figure, list[Axes]]:
    figure, axes = plt.subplots(count, figsize=(9, height), sharex=True, squeeze=False, layout="constrained")
    axes[-1, 0].set_xlabel("time (s)")
    return figure, list(axes[:, 0])


def legend(axes: Axes) -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def condition(scene: Scene) -> Figure:
    (span_s, sensor, pool), (figure, axes) = scene.close_up(), panels(3, 5)
    rate_hz = scene.zone["whitened"].attrs["rate_hz"]
    shown = np.arange(int(span_s[0] * rate_hz), int(span_s[1] * rate_hz))
    axes[0].plot(shown / rate_hz, scene.samples[shown, sensor], color="0.2", linewidth=0.6)
    axes[1].plot(*scene.signal("whitened", sensor, span_s), color="0.2", linewidth=0.6)
    axes[0].set_ylabel("one sensor (m/s²)")
    axes[1].set_ylabel("whitened")
    scene.draw_powers(axes[2], pool, span_s)
    legend(axes[2])
    for panel in axes:
        scene.draw_strikes(panel, span_s)
    return figure


def detect(scene: Scene) -> Figure:
    (span_s, _, pool), (figure, axes) = scene.close_up(), panels(3, 5)
    axes[0].semilogy(*scene.signal("ratio", pool, span_s), color="0.2", linewidth=1)
    axes[1].plot(*scene.signal("rise_db", pool, span_s), color="0.2", linewidth=1)
    axes[2].semilogy(scene.column("impacts/time_s"), scene.column("impacts/clutter_hz"), "o", color=BANDS["heel"])
    for panel, label in zip(axes, ("25 ms RMS ratio", "rise (dB)", "clutter (1/s)"), strict=True):
        panel.set_ylabel(label)
        scene.draw_strikes(panel, span_s)
    return figure


def track(scene: Scene) -> Figure:
    figure, (axes,) = panels(1, 3.6)
    times_s, places_m = scene.column("impacts/time_s"), scene.column("impacts/x_m")
    axes.plot(times_s, places_m, ".", color="0.7", label="every impact")
    verdicts = scene.zone["tracks/verdict"].asstr()[:]
    for count, number in enumerate(np.flatnonzero(verdicts == "walk"), 1):
        heard = (scene.column("links/track") == number) & (scene.column("links/masked") == 0)
        own = scene.column("links/impact")[heard].astype(int)
        axes.plot(times_s[own], places_m[own], "o-", markersize=4, linewidth=0.8, label=f"track {count}")
    axes.set_ylabel("place (m)")
    legend(axes)
    return figure


def locate(scene: Scene) -> Figure:
    figure, (axes,) = panels(1, 3.2)
    first = np.flatnonzero(scene.zone["tracks/verdict"].asstr()[:] == "walk")[0]
    own = scene.column("links/track") == first
    impacts, times_s = scene.column("links/impact")[own].astype(int), scene.column("links/time_s")[own]
    steps = scene.walks[0]
    true_m = np.interp(times_s, [step["time_s"] for step in steps], [step["x_m"] for step in steps])
    off_m, sd_m = scene.column("impacts/x_m")[impacts] - true_m, scene.column("impacts/x_sd_m")[impacts]
    axes.errorbar(times_s, off_m, sd_m, fmt="o", color="0.6", markersize=4, label="each alone, ± SD")
    axes.plot(times_s, scene.column("links/x_m")[own] - true_m, color=BANDS["heel"], label="the fitted path")
    axes.axhline(0, color="0.2", linewidth=0.6)
    axes.set(ylabel="error of position (m)", ylim=(-1.5, 1.5))
    legend(axes)
    return figure


def judge(scene: Scene) -> Figure:
    (span_s, _, pool), (figure, (axes,)) = scene.close_up(), panels(1, 3.2)
    scene.draw_powers(axes, pool, span_s)
    linked = scene.column("links/impact").astype(int)
    top_db = axes.get_ylim()[1] + 2
    for name, marker, label in (("time_s", "v", "onset"), ("weight_s", "o", "weight taken")):
        times_s = scene.column(f"impacts/{name}")[linked]
        axes.plot(times_s, np.full(len(times_s), top_db + 3 * (marker == "v")), marker, color="0.2", label=label)
    axes.set_ylim(top=top_db + 6)
    scene.draw_strikes(axes, span_s)
    legend(axes)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("program")
    parser.add_argument("folder", type=Path)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        walk, pair, cane = (Scene.make(args.program, Path(scratch), scene, 1) for scene in ("walks", "pairs", "aids"))
        for draw, scene in ((condition, walk), (detect, walk), (track, pair), (locate, walk), (judge, cane)):
            draw(scene).savefig(args.folder / f"{draw.__name__}.png", dpi=90)


if __name__ == "__main__":
    main()
