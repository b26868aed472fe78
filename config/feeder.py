"""The pattern for feeding heelstrike from a vendor's library. Copy it, and put your DAQ in place of `Daq`.

    [[source]]
    name = "daq"
    kind = "command"
    command = ["python3", "feeder.py"]
    format = "f64le"
    channels = 4
    sample_rate_hz = 2000

Write nothing but samples to stdout. On any error, and above all when samples were lost, just end: the daemon logs
stderr, notes the gap and starts the feeder again.
"""

import random
import struct
import sys
import time
from collections.abc import Sequence

CHANNELS = 4
RATE_HZ = 2000
BLOCK_FRAMES = 100


class Daq:
    """Stands in for a vendor's library, and gives noise."""

    def __init__(self) -> None:
        self.due_s = time.monotonic()

    def read(self, frames: int) -> Sequence[Sequence[float]]:
        """Wait for the next samples, and return those of each channel."""
        self.due_s += frames / RATE_HZ
        time.sleep(max(0.0, self.due_s - time.monotonic()))
        return [[random.gauss(0.0, 1e-4) for _ in range(frames)] for _ in range(CHANNELS)]


def main() -> None:
    # Some libraries print, which would spoil the samples.
    samples, sys.stdout = sys.stdout.buffer, sys.stderr
    daq = Daq()
    print("The DAQ is open.")
    while True:
        # Frame by frame: every channel of one instant, and then of the next.
        for frame in zip(*daq.read(BLOCK_FRAMES), strict=True):
            samples.write(struct.pack(f"<{CHANNELS}d", *frame))
        samples.flush()


if __name__ == "__main__":
    main()
