"""The samples at the stand-in's antennas."""

import json
from datetime import datetime
from pathlib import Path

import numpy as np

_NOISE_SAMPLES = 2**19


class Air:
    """Noise, with a recording's captures laid in at their own spacing."""

    def __init__(self, recording, rate_hz):
        self._places = self._bounds = np.zeros(1, int)
        self._words = np.zeros((0, 2), np.uint32)
        noise_counts = 20.0
        if recording:
            captures = json.loads(Path(recording).read_text())["captures"]
            moments = [datetime.fromisoformat(capture["core:datetime"]) for capture in captures]
            self._places = np.rint([(moment - moments[0]).total_seconds() * rate_hz for moment in moments])
            self._words = np.memmap(Path(recording).with_suffix(".sigmf-data"), np.uint32, "r").reshape(-1, 2)
            self._bounds = np.array(
                [capture["core:sample_start"] for capture in captures] + [len(self._words)]
            )
            noise_counts = self._words[:100].view(np.int16).std()
        noise = np.random.default_rng(0).standard_normal((2, 2 * _NOISE_SAMPLES), np.float32)
        self._noise = np.rint(noise * noise_counts).astype(np.int16).view(np.uint32)

    def fill(self, out, first):
        """Write the samples from number `first` on."""
        count = out.shape[1]
        for done in range(0, count, _NOISE_SAMPLES // 2):
            part = out[:, done : done + _NOISE_SAMPLES // 2]
            part[:] = self._noise[:, (first + done) % (_NOISE_SAMPLES // 2) :][:, : part.shape[1]]
        low, high = np.searchsorted(self._places, [first, first + count])
        for index in range(max(low - 1, 0), min(high, len(self._bounds) - 1)):
            place = int(self._places[index]) - first
            words = self._words[self._bounds[index] : self._bounds[index + 1]][max(-place, 0) : count - place]
            out[:, max(place, 0) :][:, : len(words)] = words.T
