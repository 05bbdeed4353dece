"""Three ways to read a burst's bits, from the cheapest to the most thorough.

An `edge` is the place of the first pulse's leading edge, in samples. Each reader writes soft bits.
"""

import math

import numpy as np

from receiver.carrier import MOST_CHIPS, cross_product, energy, fill_train, fine_frequency, keep_pulses
from receiver.kernel import NONE, ONE, ZERO, Bytes, Floats, kernel
from receiver.mode_s import LONG_BITS, PREAMBLE_CHIPS, SHORT_BITS
from receiver.parity import frame_bits

_TIMING_STEP_CHIPS = 0.2
_TIMING_STEPS = 3
_EMPTY_SHARE = 0.1  # A bit with less than this share of the mean power holds no pulse.
_MOST_EMPTY_BITS = 6
_REFERENCE_BITS = 10  # on each side; short enough to follow a transponder whose phase wanders
_FIRST_DATA_CHIP = 1 + PREAMBLE_CHIPS


@kernel
def _power_at(power: Floats, position: float) -> float:
    index = np.uint32(position)
    return float(power[index] + (position - index) * (power[index + np.uint32(1)] - power[index]))


@kernel
def _contrast(power: Floats, start: float, chip_samples: float) -> float:
    total = 0.0
    for bit in range(SHORT_BITS):
        position = start + (PREAMBLE_CHIPS + 2 * bit) * chip_samples
        total += abs(_power_at(power, position) - _power_at(power, position + chip_samples))
    return total


@kernel
def best_start(power: Floats, start: float, chip_samples: float) -> float:
    """Return the place in `power`, near `start`, where the two halves of each bit differ most."""
    step = _TIMING_STEP_CHIPS * chip_samples
    early, middle = _contrast(power, start - step, chip_samples), _contrast(power, start, chip_samples)
    late = _contrast(power, start + step, chip_samples)
    if early > late:
        early, late, step = late, early, -step
    for _ in range(_TIMING_STEPS):
        if late <= middle:
            # The contrast has a pointed top, so two lines place it better than a parabola.
            return start + step * (late - early) / max(2 * (middle - min(early, late)), 1e-9)
        start += step
        early, middle, late = middle, late, _contrast(power, start + step, chip_samples)
    return start


@kernel
def read_by_power(power: Floats, start: float, chip_samples: float, least: float, soft: Floats) -> bool:
    """Compare the power in each bit's two halves. Return whether a short frame's bits all hold a pulse.

    Noise fails by its mean power, which is below `least`. Other pulses fail by their gaps.
    """
    total = 0.0
    for bit in range(SHORT_BITS):
        position = start + (PREAMBLE_CHIPS + 2 * bit) * chip_samples
        soft[bit] = _power_at(power, position) + _power_at(power, position + chip_samples)
        total += soft[bit]
    level, empty = total / SHORT_BITS, 0
    for bit in range(SHORT_BITS):
        empty += soft[bit] < _EMPTY_SHARE * level
    if level < least or empty > _MOST_EMPTY_BITS:
        return False
    for bit in range(LONG_BITS):
        position = start + (PREAMBLE_CHIPS + 2 * bit) * chip_samples
        soft[bit] = (_power_at(power, position) - _power_at(power, position + chip_samples)) / level
    return True


@kernel
def combine_channels(chips: Floats, count: int) -> None:
    """Add the lower antenna's chips to the upper's, in phase and each weighted by its strength."""
    cross = cross_product(chips, count)
    half = (energy(chips, NONE, count) - energy(chips, ONE, count)) / 2
    size = max(math.hypot(cross.real, cross.imag), 1e-9)
    angle = math.atan2(size, half) / 2  # of the principal eigenvector of the two channels' covariance
    upper, lower = math.cos(angle), cross * (math.sin(angle) / size)
    for chip in range(MOST_CHIPS):
        i, q = chips[2, chip], chips[3, chip]
        chips[0, chip] = upper * chips[0, chip] + lower.real * i - lower.imag * q
        chips[1, chip] = upper * chips[1, chip] + lower.real * q + lower.imag * i


@kernel
def _normalise(soft: Floats) -> None:
    total = 1e-9
    for bit in range(SHORT_BITS):
        total += abs(soft[bit])
    for bit in range(LONG_BITS):
        soft[bit] *= SHORT_BITS / total


@kernel
def read_by_amplitude(chips: Floats, soft: Floats) -> None:
    """Compare the size of each bit's two chips, whatever their phase."""
    for bit in range(LONG_BITS):
        chip = _FIRST_DATA_CHIP + 2 * bit
        first = math.sqrt(chips[0, chip] ** 2 + chips[1, chip] ** 2)
        soft[bit] = first - math.sqrt(chips[0, chip + 1] ** 2 + chips[1, chip + 1] ** 2)
    _normalise(soft)


@kernel
def read_coherently(chips: Floats, train: Floats, pulses: Floats, soft: Floats) -> None:
    """Read the bits again along the carrier's phase, taken from the pulses that `soft` places nearby."""
    bits = frame_bits(soft)
    count = _FIRST_DATA_CHIP + 2 * bits
    fill_train(soft, bits, train)
    keep_pulses(chips, train, pulses)
    frequency = fine_frequency(pulses, ONE, 1.0, count, 0.0)
    turn, step = 1 + 0j, complex(math.cos(frequency), -math.sin(frequency))
    total = 0j
    for chip in range(MOST_CHIPS):
        value = complex(float(chips[0, chip]), float(chips[1, chip])) * turn
        total += value * train[chip]
        pulses[0, chip], pulses[1, chip] = value.real, value.imag
        pulses[2, chip], pulses[3, chip] = total.real, total.imag
        turn *= step
    for bit in range(bits):
        chip = _FIRST_DATA_CHIP + 2 * bit
        early, late = max(chip - 2 * _REFERENCE_BITS, 0), min(chip + 2 * _REFERENCE_BITS, MOST_CHIPS - 1)
        along = ZERO
        for part in range(2):
            reference = pulses[2 + part, late] - pulses[2 + part, early]
            along += (pulses[part, chip] - pulses[part, chip + 1]) * reference
        soft[bit] = along
    _normalise(soft)


@kernel
def fill_magnitudes(power: Floats, magnitudes: Floats) -> None:
    """Take the square root of the power."""
    for index in range(len(magnitudes)):
        magnitudes[index] = math.sqrt(power[index])


@kernel
def read_as_sequence(
    magnitudes: Floats, edge: float, chip_samples: float, quiet: float, choices: Bytes, soft: Floats
) -> float:
    """Find the likeliest bits where a sample spans two chips (Viterbi). Return the misfit of the first 56.

    The magnitude is taken to run straight from one chip's centre to the next, between `quiet` and the
    level that the burst's mean implies.
    """
    index = int(edge + (PREAMBLE_CHIPS - 0.5) * chip_samples) + 1
    count, total = int(2 * SHORT_BITS * chip_samples), 0.0
    for offset in range(count):
        total += magnitudes[index + offset]
    scale = 1 / max(2 * (total / count - quiet), 1e-3)
    place = (index - edge) / chip_samples - (PREAMBLE_CHIPS - 0.5)  # chips since the centre before this bit
    cost_0, cost_1, misfit = np.inf, 0.0, 0.0  # The preamble ends empty, as a one does.
    for bit in range(LONG_BITS):
        zero_zero = zero_one = one_zero = one_one = zero = one = 0.0
        while place < 2:
            level = (magnitudes[index] - quiet) * scale
            if place < 1:
                zero_zero += (level - 1 + place) ** 2
                zero_one += (level - 1) ** 2
                one_zero += level**2
                one_one += (level - place) ** 2
            else:
                zero += (level - place + 1) ** 2
                one += (level - 2 + place) ** 2
            index, place = index + 1, place + 1 / chip_samples
        place -= 2
        choices[bit, 0] = cost_1 + one_zero < cost_0 + zero_zero
        choices[bit, 1] = cost_1 + one_one < cost_0 + zero_one
        cost_0, cost_1 = (
            min(cost_0 + zero_zero, cost_1 + one_zero) + zero,
            min(cost_0 + zero_one, cost_1 + one_one) + one,
        )
        soft[bit] = max(abs(cost_0 - cost_1), 1e-6)
        if bit == SHORT_BITS - 1:
            misfit = min(cost_0, cost_1)
    state = int(cost_1 < cost_0)
    for bit in range(LONG_BITS - 1, -1, -1):
        soft[bit] *= 2 * state - 1
        state = int(choices[bit, state])
    _normalise(soft)
    return misfit
