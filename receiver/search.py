"""Turns marked preambles into frames, trying harder only on bursts that deserve it."""

from typing import NamedTuple

import numpy as np

from receiver import bits, carrier, parity
from receiver.burst import BurstFlag, Bursts
from receiver.kernel import Bytes, Channels, Doubles, Floats, Integers, kernel
from receiver.mode_s import LONG_BITS, PREAMBLE_CHIPS
from receiver.parity import DOUBTFUL, REFUSED

BEFORE_CHIPS = 6
AFTER_CHIPS = carrier.MOST_CHIPS + 8
"""The samples needed before and after the place of a preamble."""
NEXT, BUSY_UNTIL, BUSY_STRENGTH, PREAMBLES = range(4)
"""The entries of the progress that one stretch hands to the next. Places count from the stretch's start."""

_REPAIRED = int(BurstFlag.REPAIRED)
_LEAST_BIT_POWER = 2.8  # for each channel; a bit of noise has 2
_STRONGER = 2.0  # A preamble inside a reply already read must be this much stronger.
_SEQUENCE_SHIFTS_CHIPS = (0.0, -0.15, 0.15, -0.3, 0.3, -0.45, 0.45, -0.6, 0.6)


class Workspace(NamedTuple):
    """What reading one burst needs, so that no kernel allocates."""

    window: Floats
    chips: Floats
    pulses: Floats
    train: Floats
    soft: Floats  # rows: the present reading, a trial, the best trial
    choices: Bytes


def new_workspace(chip_samples: float) -> Workspace:
    """Return a workspace for one sample rate."""
    chips, pulses = np.zeros((2, 4, carrier.MOST_CHIPS), np.float32)
    train, soft = np.zeros(carrier.MOST_CHIPS, np.float32), np.zeros((3, LONG_BITS), np.float32)
    return Workspace(
        carrier.new_window(chip_samples), chips, pulses, train, soft, np.zeros((LONG_BITS, 2), np.uint8)
    )


@kernel
def _next_mark(marks: Bytes, index: int) -> int:
    """Return the first marked place from `index` on, or the end."""
    while index < len(marks):
        run, any_marked = marks[index : index + 128], np.uint8(0)
        for offset in range(len(run)):
            any_marked |= run[offset]
        if any_marked:
            for offset in range(len(run)):
                if run[offset]:
                    return index + offset
        index += len(run)
    return index


@kernel
def _strongest(power: Floats, offsets: Integers, first: int, count: int) -> tuple[int, float]:
    """Return the place where the four pulses are strongest, and their power there."""
    best, most = first, 0.0
    for index in range(first, first + count):
        strength = 0.0
        for pulse in range(4):
            strength += power[index + offsets[pulse]]
        if strength > most:
            best, most = index, strength
    return best, most


@kernel
def _doubtful_bits(soft: Floats) -> int:
    count = 0
    for bit in range(parity.frame_bits(soft)):
        count += abs(soft[bit]) < DOUBTFUL
    return count


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@kernel
def _retry_as_sequence(
    power: Floats,
    edge: float,
    chip_samples: float,
    channels: int,
    work: Workspace,
    heard: Integers,
    now_s: int,
) -> tuple[int, float]:
    """At a low rate, try many timings. Leave the best reading, and return its sender and edge."""
    first, magnitudes = int(edge) - 1, work.window[0]
    bits.fill_magnitudes(power[first:], magnitudes)
    address, best_edge, least = REFUSED, edge, np.inf
    for shift in _SEQUENCE_SHIFTS_CHIPS:
        trial, quiet = edge + shift * chip_samples, 0.7 * channels
        misfit = bits.read_as_sequence(
            magnitudes, trial - first, chip_samples, quiet, work.choices, work.soft[1]
        )
        found = parity.sender(work.soft[1], heard, now_s)
        better = misfit < least if (found == REFUSED) == (address == REFUSED) else found != REFUSED
        if better:
            address, best_edge, least = found, trial, misfit
            _copy(work.soft[1], work.soft[0])
    return address, best_edge


@kernel
def _retry_on_carrier(
    start: float, chip_samples: float, channels: int, work: Workspace, heard: Integers, now_s: int
) -> int:
    """At a high rate, take out the frequency offset and join the channels. Return the sender."""
    count, soft = PREAMBLE_CHIPS + 2 * parity.frame_bits(work.soft[0]), work.soft[0]
    frequency = carrier.coarse_frequency(work.window, channels, chip_samples, count)
    carrier.derotate(work.window, channels, frequency)
    carrier.sum_chips(work.window, start, chip_samples, len(work.train), work.chips)
    if channels == 2:
        bits.combine_channels(work.chips, count)
    bits.read_by_amplitude(work.chips, soft)
    address = parity.sender(soft, heard, now_s)
    if address == REFUSED:
        bits.read_coherently(work.chips, work.train, work.pulses, soft)
        address = parity.sender(soft, heard, now_s)
    return address


@kernel
def find_frames(
    words: Channels,
    channels: int,
    chip_samples: float,
    taps: int,
    floor: Doubles,
    power: Floats,
    offsets: Integers,
    marks: Bytes,
    progress: Doubles,
    heard: Integers,
    now_s: int,
    work: Workspace,
    edges: Doubles,
    found: Bursts,
) -> int:
    """Read the frames whose preambles are marked. Fill in `found` and `edges`, and return how many."""
    count, soft, index = 0, work.soft[0], _next_mark(marks, int(progress[NEXT]))
    while index < len(marks) and count < len(edges):
        peak, strength = _strongest(power, offsets, index, int(chip_samples) + 1)
        index = peak + int(chip_samples / 2) + 1
        free = peak >= progress[BUSY_UNTIL] or strength > _STRONGER * progress[BUSY_STRENGTH]
        start = bits.best_start(power, float(peak), chip_samples) if free else 0.0
        if free and bits.read_by_power(power, start, chip_samples, _LEAST_BIT_POWER * channels, soft):
            progress[PREAMBLES] += 1
            edge = start + (taps - 1 - chip_samples) / 2
            address, flags = parity.sender(soft, heard, now_s), 0
            clear = parity.has_known_format(soft) and _doubtful_bits(soft) == 0
            if address == REFUSED and taps == 1:
                address, edge = _retry_as_sequence(power, edge, chip_samples, channels, work, heard, now_s)
            elif address == REFUSED and not clear:
                first = int(edge - chip_samples)
                carrier.load_window(words, channels, floor, first, work.window)
                address = _retry_on_carrier(
                    edge - chip_samples - first, chip_samples, channels, work, heard, now_s
                )
            if address == REFUSED:
                address, flags = parity.repair(soft, heard, now_s), _REPAIRED
            elif parity.proves_address(soft):
                parity.remember(heard, address, now_s)
            if address != REFUSED or clear:
                progress[BUSY_UNTIL] = (
                    edge + (PREAMBLE_CHIPS + 2 * parity.frame_bits(soft) - 2) * chip_samples
                )
                progress[BUSY_STRENGTH] = strength
            if address != REFUSED:
                burst = found[count]
                parity.pack(soft, burst["frame"])
                burst["length"], burst["icao"], burst["flags"] = parity.frame_bits(soft) // 8, address, flags
                edges[count], count, index = edge, count + 1, peak + int(4 * chip_samples)
        progress[NEXT] = index
        index = _next_mark(marks, index)
    return count
