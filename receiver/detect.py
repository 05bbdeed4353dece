"""The scan that touches every sample: power in a sliding chip, and where it looks like a preamble."""

import numpy as np

from receiver.floor import CHIP_NOISE, DC_I, DC_Q
from receiver.kernel import ZERO, Bytes, Channels, Doubles, Floats, Integers, kernel
from receiver.mode_s import PREAMBLE_PULSES

_QUIET_CHIPS = (4.1, 4.9, 11.1, 12.0, 13.0, 13.9)  # at least a chip clear of any pulse
THRESHOLDS = {1: 15.0, 2: 22.0}
"""By channels: the sum of four chips' power that noise passes twice in 10,000 tries (a gamma law)."""
_WEAKEST_SHARE = np.float32(1 / 28)
_QUIET_SHARE = np.float32(0.6)  # leaves room for an echo, or for a weaker reply underneath


def preamble_offsets(chip_samples: float) -> Integers:
    """Return how many samples after the first pulse the four pulses and six quiet places lie."""
    return np.array([round(chip * chip_samples) for chip in PREAMBLE_PULSES + _QUIET_CHIPS], np.int64)


@kernel
def chip_power(words: Channels, channels: int, taps: tuple[int, ...], floor: Doubles, power: Floats) -> None:
    """Fill `power` with that of the chip starting at each sample, in units of noise, summed over channels.

    Only the length of `taps` counts. As a tuple it is known to the compiler, which unrolls the sum.
    """
    count = len(words[0]) - len(taps) + 1
    for channel in range(channels):
        samples = words[channel]
        dc_i = np.float32(floor[channel, DC_I] * len(taps))
        dc_q = np.float32(floor[channel, DC_Q] * len(taps))
        scale = np.float32(1 / (floor[channel, CHIP_NOISE] * len(taps)))
        for index in range(count):
            sum_i = sum_q = np.int32(0)
            for tap in range(len(taps)):
                word = samples[index + tap]
                sum_i = np.int32(sum_i + np.int16(word))
                sum_q = np.int32(sum_q + (word >> 16))
            i, q = np.float32(sum_i) - dc_i, np.float32(sum_q) - dc_q
            power[index] = (power[index] if channel else ZERO) + scale * (i * i + q * q)


@kernel
def mark_preambles(power: Floats, offsets: Integers, threshold: float, marks: Bytes) -> None:
    """Set `marks` to 1 where four pulses stand above the noise and above the places between them."""
    p0, p1, p2, p3 = power, power[offsets[1] :], power[offsets[2] :], power[offsets[3] :]
    q0, q1, q2 = power[offsets[4] :], power[offsets[5] :], power[offsets[6] :]
    q3, q4, q5 = power[offsets[7] :], power[offsets[8] :], power[offsets[9] :]
    least = np.float32(threshold)
    for index in range(len(marks)):
        a, b, c, d = p0[index], p1[index], p2[index], p3[index]
        pulses = a + b + c + d
        weak = pulses * _WEAKEST_SHARE
        quiet = q0[index] + q1[index] + q2[index] + q3[index] + q4[index] + q5[index]
        even = (a > weak) & (b > weak) & (c > weak) & (d > weak)
        marks[index] = (pulses > least) & even & (quiet < pulses * _QUIET_SHARE)
