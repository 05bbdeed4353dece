"""Measures a burst whose bits are known: phase difference, strength, frequency offset and flags."""

import math
from typing import Any, NamedTuple

import numpy as np

from receiver import carrier, linear
from receiver.burst import BurstFlag, Bursts
from receiver.carrier import MOST_CHIPS, TAIL_CHIPS
from receiver.floor import CHIP_NOISE, SAMPLE_NOISE
from receiver.kernel import NONE, ONE, ZERO, Channels, Doubles, Floats, Words, kernel
from receiver.mode_s import CHIP_RATE_HZ, LONG_BITS, PREAMBLE_CHIPS

FULL_SCALE_COUNTS = 32_500  # also reached by 8-bit and 14-bit samples, once scaled up
_CLIPPED, _OVERLAPPED = int(BurstFlag.CLIPPED), int(BurstFlag.OVERLAPPED)
_LEAST_CLIPPED_SAMPLES = 4
_LEAST_PHASE_SD_RAD = 2e-4
_MOST_PHASE_SD_RAD = 0.3  # Past this, one channel has not heard the burst.
_LEAST_COHERENCE = 0.8  # share of the pulses' amplitude that adds up in phase
_OVERLAP_CHIPS = 16
_OVERLAP_NOISES = 4.5
_OVERLAP_SHARES = (0.15, 0.02)  # of the pulses' power: with under two samples a chip, and with more


class Workspace(NamedTuple):
    """What measuring one burst needs, so that no kernel allocates."""

    window: Floats
    chips: Floats
    spare: Floats
    train: Floats
    soft: Floats
    root: Doubles  # Cholesky factor of the pulse train's autocorrelation
    response: Doubles  # to one pulse, chip by chip, from the chip before it


def new_workspace(chip_samples: float) -> Workspace:
    """Return a workspace for one sample rate."""
    chips, spare = np.zeros((2, 4, MOST_CHIPS), np.float32)
    train, soft = np.zeros(MOST_CHIPS, np.float32), np.zeros(LONG_BITS, np.float32)
    root, response = np.zeros((TAIL_CHIPS, TAIL_CHIPS)), np.zeros((4, TAIL_CHIPS))
    return Workspace(carrier.new_window(chip_samples), chips, spare, train, soft, root, response)


@kernel
def _is_clipped(words: Words) -> bool:
    count = 0
    for index in range(len(words)):
        i, q = np.int32(np.int16(words[index])), np.int32(words[index] >> 16)
        count += int((abs(i) >= FULL_SCALE_COUNTS) | (abs(q) >= FULL_SCALE_COUNTS))
    return count >= _LEAST_CLIPPED_SAMPLES


@kernel
def _fit_response(work: Workspace, count: int) -> None:
    """Fit each row of chips as the pulse train through a short filter. Leave the residual in `spare`."""
    train = work.train[1 : 1 + count - TAIL_CHIPS]
    for lag in range(TAIL_CHIPS):
        shared = linear.dot(train[lag:], train)
        for row in range(lag, TAIL_CHIPS):
            work.root[row, row - lag] = shared
    linear.factorise(work.root, len(work.root))
    for row in range(4):
        chips, response, residual = work.chips[row], work.response[row], work.spare[row]
        for lag in range(TAIL_CHIPS):
            response[lag] = linear.dot(train, chips[lag:])
        linear.solve(work.root, response)
        for chip in range(count):
            residual[chip] = chips[chip]
        for lag in range(TAIL_CHIPS):
            linear.add_scaled(train, -response[lag], residual[lag:])


@kernel
def _is_overlapped(residual: Floats, train: Floats, count: int, limit: float) -> bool:
    """Return whether the empty chips of any short stretch hold more than echoes explain."""
    for first in range(0, count - TAIL_CHIPS, _OVERLAP_CHIPS):
        total = empty = ZERO
        for chip in range(first, first + _OVERLAP_CHIPS):
            power = (
                residual[0, chip] ** 2
                + residual[1, chip] ** 2
                + residual[2, chip] ** 2
                + residual[3, chip] ** 2
            )
            total, empty = total + power - power * train[chip], empty + np.float32(1) - train[chip]
        if total > limit * empty:
            return True
    return False


@kernel
def whole_burst_phase(pulses: Floats, count: int) -> tuple[float, float]:
    """Return the phase of the conjugate product over all pulses, and its deviation from their scatter."""
    total = carrier.cross_product(pulses, count)
    size = max(math.hypot(total.real, total.imag), 1e-30)
    cosine, sine, scatter = np.float32(total.real / size), np.float32(total.imag / size), ZERO
    for chip in range(count):
        real = pulses[0, chip] * pulses[2, chip] + pulses[1, chip] * pulses[3, chip]
        imaginary = pulses[1, chip] * pulses[2, chip] - pulses[0, chip] * pulses[3, chip]
        scatter += (imaginary * cosine - real * sine) ** 2
    return math.atan2(total.imag, total.real), max(math.sqrt(scatter) / size, _LEAST_PHASE_SD_RAD)


@kernel
def _strength(work: Workspace, channel: int, chip_samples: float, count: int) -> tuple[float, float]:
    """Return a channel's pulse power in a chip, and how much of its amplitude is coherent."""
    pulses = linear.dot(work.train, work.train)
    power = carrier.energy(work.spare, channel, count) / pulses - chip_samples
    i, q = work.response[2 * channel], work.response[2 * channel + 1]
    coherent = math.hypot(i[1] + (i[0] + i[2]) / 4, q[1] + (q[0] + q[2]) / 4)
    # A filter spills part of each pulse into the chips beside it, but keeps its area.
    area = (i[0] + i[1] + i[2]) ** 2 + (q[0] + q[1] + q[2]) ** 2
    return max(power, area, 1e-3), coherent / math.sqrt(max(power, 1e-3))


@kernel
def _prepare(burst: Any, start: float, channels: int, chip_samples: float, work: Workspace) -> float:
    """Take the frequency offset out of the window, sum its chips, and return the offset."""
    bits = 8 * int(burst["length"])
    count = PREAMBLE_CHIPS + 2 * bits + TAIL_CHIPS
    for bit in range(bits):
        work.soft[bit] = burst["frame"][bit >> 3] >> (7 - (bit & 7)) & 1
    carrier.fill_train(work.soft, bits, work.train)
    carrier.sum_chips(work.window, start, chip_samples, count, work.chips)
    carrier.keep_pulses(work.chips, work.train, work.spare)
    frequency = carrier.coarse_frequency(work.window, channels, chip_samples, count - TAIL_CHIPS)
    frequency = carrier.fine_frequency(work.spare, channels, chip_samples, count, frequency)
    carrier.derotate(work.window, channels, frequency)
    carrier.sum_chips(work.window, start, chip_samples, count, work.chips)
    return frequency


@kernel
def measure_bursts(
    words: Channels,
    channels: int,
    chip_samples: float,
    floor: Doubles,
    work: Workspace,
    edges: Doubles,
    found: Bursts,
) -> None:
    """Fill in the measured fields of each burst."""
    for index in range(len(found)):
        burst, first = found[index], int(edges[index] - chip_samples)
        start = edges[index] - chip_samples - first
        count = PREAMBLE_CHIPS + 16 * int(burst["length"]) + TAIL_CHIPS
        carrier.load_window(words, channels, floor, first, work.window)
        frequency = _prepare(burst, start, channels, chip_samples, work)
        _fit_response(work, count)
        power = carrier.energy(work.chips, NONE, count) + carrier.energy(work.chips, ONE, count)
        limit = (
            _OVERLAP_NOISES * channels * chip_samples
            + _OVERLAP_SHARES[int(chip_samples >= 2)] * 2 * power / count
        )
        if _is_overlapped(work.spare, work.train, count, limit):
            burst["flags"] |= _OVERLAPPED
        carrier.keep_pulses(work.chips, work.train, work.spare)
        snr = coherence = 0.0
        for channel in range(channels):
            power, coherent = _strength(work, channel, chip_samples, count)
            snr += power / chip_samples**2 * floor[channel, CHIP_NOISE] / floor[channel, SAMPLE_NOISE]
            coherence = max(coherence, coherent)
            if _is_clipped(words[channel][first : first + int((count - TAIL_CHIPS + 1) * chip_samples)]):
                burst["flags"] |= _CLIPPED
        burst["snr_db"] = 10 * math.log10(snr / channels)
        hertz = frequency * chip_samples * CHIP_RATE_HZ / math.tau
        burst["frequency_offset_hz"] = hertz if coherence > _LEAST_COHERENCE and chip_samples >= 2 else np.nan
        burst["echo_amplitude"] = burst["echo_delay_s"] = 0.0
        phase, deviation = whole_burst_phase(work.spare, count)
        heard = channels == 2 and _LEAST_PHASE_SD_RAD <= deviation < _MOST_PHASE_SD_RAD and phase != 0
        burst["phase_rad"], burst["phase_sd_rad"] = (phase, deviation) if heard else (np.nan, np.nan)
