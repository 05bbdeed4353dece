"""One burst as complex baseband: cut out, freed of its frequency offset, and summed into chips.

A window holds samples and `chips` holds their sums. Both have four rows: I and Q of the upper antenna, then
of the lower. Chip 1 is the first pulse, and `TAIL_CHIPS` more than the frame's are kept, for its echoes.
Frequencies are in radians a sample.
"""

import math

import numpy as np

from receiver.floor import CHIP_NOISE, DC_I, DC_Q
from receiver.kernel import NONE, ONE, ZERO, Channels, Doubles, Floats, kernel
from receiver.mode_s import LONG_CHIPS, PREAMBLE_CHIPS, PREAMBLE_PULSES

TAIL_CHIPS = 8
MOST_CHIPS = LONG_CHIPS + TAIL_CHIPS
_COARSE_LAG_CHIPS = 0.4  # inside one pulse, and unambiguous to 2.5 MHz
_FINE_LAGS_CHIPS = (2, 14, 72)  # Each is short enough for the one before to count its whole turns.


def new_window(chip_samples: float) -> Floats:
    """Return room for one burst's samples. The last two rows are for the oscillator."""
    return np.zeros((6, math.ceil((MOST_CHIPS + 2) * chip_samples) + 2), np.float32)


@kernel
def load_window(words: Channels, channels: int, floor: Doubles, first: int, window: Floats) -> None:
    """Copy the samples from `first` on, less their DC offset and scaled to a noise power of 1."""
    for channel in range(channels):
        samples, row_i, row_q = words[channel][first:], window[2 * channel], window[2 * channel + 1]
        dc_i, dc_q = np.float32(floor[channel, DC_I]), np.float32(floor[channel, DC_Q])
        scale = np.float32(1 / math.sqrt(floor[channel, CHIP_NOISE]))
        for index in range(len(row_i)):
            row_i[index] = (np.float32(np.int16(samples[index])) - dc_i) * scale
            row_q[index] = (np.float32(np.int16(samples[index] >> 16)) - dc_q) * scale


@kernel
def product(rows: Floats, one: int, other: int, lag: int, count: int) -> complex:
    """Return the sum of `one[n + lag] * conj(other[n])` over `count` values of two channels."""
    a_i, a_q = rows[2 * one][lag:], rows[2 * one + 1][lag:]
    b_i, b_q = rows[2 * other], rows[2 * other + 1]
    real = imaginary = ZERO
    for index in range(count - lag):
        real += a_i[index] * b_i[index] + a_q[index] * b_q[index]
        imaginary += a_q[index] * b_i[index] - a_i[index] * b_q[index]
    return complex(float(real), float(imaginary))


@kernel
def energy(rows: Floats, channel: int, count: int) -> float:
    """Return the power in a channel's first `count` values."""
    return product(rows, channel, channel, NONE, count).real


@kernel
def cross_product(rows: Floats, count: int) -> complex:
    """Return the sum of the upper antenna's values times the conjugate of the lower's."""
    return product(rows, NONE, ONE, NONE, count)


@kernel
def coarse_frequency(window: Floats, channels: int, chip_samples: float, count: int) -> float:
    """Return the frequency offset from how the phase turns within the pulses of `count` chips."""
    lag, total = max(1, int(_COARSE_LAG_CHIPS * chip_samples + 0.5)), 0j
    for channel in range(channels):
        total += product(window, channel, channel, lag, int(count * chip_samples))
    return math.atan2(total.imag, total.real) / lag


@kernel
def fine_frequency(pulses: Floats, channels: int, chip_samples: float, count: int, guess: float) -> float:
    """Refine a frequency from how the phase turns between pulses. Empty chips must be zero."""
    for lag in _FINE_LAGS_CHIPS:
        total = 0j
        for channel in range(channels):
            total += product(pulses, channel, channel, lag, count)
        surprise = math.atan2(total.imag, total.real) - guess * lag * chip_samples
        guess += (surprise - math.tau * math.floor(surprise / math.tau + 0.5)) / (lag * chip_samples)
    return guess


@kernel
def derotate(window: Floats, channels: int, frequency: float) -> None:
    """Take a frequency offset out of the window."""
    cosine, sine, length = window[4], window[5], window.shape[1]
    cosine[0], sine[0] = 1.0, 0.0
    done, step = 1, complex(math.cos(frequency), -math.sin(frequency))
    while done < length:  # Doubling the table needs no sine for each sample, and piles up no error.
        turn_i, turn_q = np.float32(step.real), np.float32(step.imag)
        next_cosine, next_sine = cosine[done:], sine[done:]
        for index in range(min(done, length - done)):
            next_cosine[index] = cosine[index] * turn_i - sine[index] * turn_q
            next_sine[index] = cosine[index] * turn_q + sine[index] * turn_i
        done, step = 2 * done, step * step
    for channel in range(channels):
        row_i, row_q = window[2 * channel], window[2 * channel + 1]
        for index in range(length):
            i, q = row_i[index], row_q[index]
            row_i[index] = i * cosine[index] - q * sine[index]
            row_q[index] = i * sine[index] + q * cosine[index]


@kernel
def sum_chips(window: Floats, start: float, chip_samples: float, count: int, chips: Floats) -> None:
    """Sum the window over `count` chips from `start`, sharing out the samples that lie on a border."""
    index, position = int(start + 0.5), start + 0.5
    share = np.float32(index - position)
    a, b = share * window[0, index], share * window[1, index]
    c, d = share * window[2, index], share * window[3, index]
    for chip in range(count):
        position += chip_samples
        last = int(position)
        for whole in range(np.uint64(index), np.uint64(last)):  # Unsigned indices need no wrap-around test.
            a, b, c, d = (
                a + window[0, whole],
                b + window[1, whole],
                c + window[2, whole],
                d + window[3, whole],
            )
        index, share = last, np.float32(last - position)
        next_a, next_b = share * window[0, last], share * window[1, last]
        next_c, next_d = share * window[2, last], share * window[3, last]
        chips[0, chip], chips[1, chip] = a - next_a, b - next_b
        chips[2, chip], chips[3, chip] = c - next_c, d - next_d
        a, b, c, d = next_a, next_b, next_c, next_d


@kernel
def fill_train(soft: Floats, bits: int, train: Floats) -> None:
    """Set `train` to 1 in the chips that hold a pulse, and to 0 elsewhere."""
    for chip in range(len(train)):
        train[chip] = 0.0
    for chip in PREAMBLE_PULSES:
        train[1 + chip] = 1.0
    for bit in range(bits):
        train[1 + PREAMBLE_CHIPS + 2 * bit + int(soft[bit] <= 0)] = 1.0


@kernel
def keep_pulses(chips: Floats, train: Floats, pulses: Floats) -> None:
    """Copy the chips that hold a pulse, and zero the rest."""
    for row in range(4):
        for chip in range(len(train)):
            pulses[row, chip] = chips[row, chip] * train[chip]
