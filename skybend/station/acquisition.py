"""The acquisition process: samples in, bursts out. It never waits for the disk or the network."""

import logging
import time
from collections import Counter
from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import dataclass

from receiver.burst import Bursts
from receiver.demodulator import Demodulator
from receiver.errors import RadioError
from receiver.source import SampleSource
from skybend.errors import RunError
from skybend.service.channel import Channel
from skybend.service.context import Context
from skybend.settings import Settings
from skybend.sources import open_source
from skybend.station.bursts import BurstSender
from skybend.station.nature import follows_wall_clock, is_finite

log = logging.getLogger(__name__)

_REPORT_INTERVAL_S = 0.2
_CLOCK_STEP_S = 2.0

Heard = Generator[tuple[Bursts, float, float], None, None]
"""Bursts, with the times of the first and the last sample that they were sought in."""


@dataclass
class _Receiver:
    """A sample source with its demodulator."""

    source: SampleSource
    demodulator: Demodulator

    def heard(self) -> Heard:
        end_s = None
        with closing(self.source.blocks()) as blocks:
            for block in blocks:
                count = block.samples.shape[1]
                start_s = block.start_ns / 1e9
                end_s = start_s + (count - 1) / self.source.rate_hz - 1e-6  # Rounding must not open a window.
                yield self.demodulator.feed(block), start_s, max(start_s, end_s)
        if end_s is not None:
            yield self.demodulator.flush(), end_s, end_s

    @property
    def counters(self) -> dict[str, int]:
        return {**self.demodulator.counters, **self.source.counters}

    @property
    def conditions(self) -> dict[str, str]:
        return self.demodulator.conditions


def _open_receiver(settings: Settings) -> _Receiver:
    try:
        source = open_source(settings)
    except RadioError as error:  # Such as a missing UHD: unlike a lost radio, this will not pass.
        raise RunError(str(error)) from error
    return _Receiver(source, Demodulator(source.rate_hz, source.channels))


class _Watch:
    """Keeps acquisition's counters and alarms up to date."""

    def __init__(self, context: Context, receiver: _Receiver, silence_s: float) -> None:
        self._context, self._receiver, self._silence_s = context, receiver, silence_s
        self._earlier = Counter(context.report.counters)
        self._raised: dict[str, str] = {}
        self._heard_s: float | None = None
        self._time_s = 0.0
        self._due_at = 0.0

    def see(self, bursts: Bursts, time_s: float) -> None:
        self._context.progress()
        self._time_s = time_s
        if len(bursts) or self._heard_s is None:
            self._heard_s = time_s
        if time.monotonic() >= self._due_at:
            self.report()

    def report(self) -> None:
        self._due_at = time.monotonic() + _REPORT_INTERVAL_S
        report = self._context.report
        totals = self._receiver.counters
        totals.pop("frames", None)  # The sender counts them as bursts, and the decoder as frames.
        self._context.set_totals({name: total + self._earlier[name] for name, total in totals.items()})
        report.gauges["sample_time_s"] = round(self._time_s, 3)
        standing = dict(self._receiver.conditions)
        if self._heard_s is not None and self._time_s - self._heard_s > self._silence_s:
            standing["hears_nothing"] = (
                f"no reply for over {self._silence_s:g} s; check antennas, cables and gain"
            )
        for name in self._raised.keys() - standing.keys():
            del report.alarms[name]
        report.alarms.update(standing)
        self._raised = standing


def _clock_offset_s() -> float:
    return time.time() - time.monotonic()


def acquire(context: Context, settings: Settings, queue: Channel) -> None:
    """Send the source's bursts to the decoder, until the source ends or the station stops."""
    sender = BurstSender(context, queue, live=not is_finite(settings))
    while _listen(context, settings, sender):
        log.warning("the computer's clock was stepped: opening the source again, to take the new time")


def _listen(context: Context, settings: Settings, sender: BurstSender) -> bool:
    """Listen to the source once. Returns True if it must be opened again because the clock stepped."""
    receiver = _open_receiver(settings)
    watch = _Watch(context, receiver, settings.supervision.silence_s)
    on_wall_clock, offset_s = follows_wall_clock(settings), _clock_offset_s()
    with ExitStack() as stack:
        stack.callback(watch.report)
        for bursts, start_s, end_s in stack.enter_context(closing(receiver.heard())):
            sender.add(bursts, start_s, end_s)
            watch.see(bursts, end_s)
            if context.stopping.is_set() or (
                on_wall_clock and abs(_clock_offset_s() - offset_s) > _CLOCK_STEP_S
            ):
                sender.flush()
                return not context.stopping.is_set()
    sender.flush(source_ended=True)
    return False
