"""The error of the phase difference, with and without an echo, and the honesty of its stated deviation."""

from typing import NamedTuple

import numpy as np

from qualification.report import Report
from qualification.support.waveforms import (
    Air,
    digitise,
    phase_errors,
    random_reply,
    receive,
    receiver_filters,
)
from skybend.plots import style

TITLE = "Receiver: phase"
ORDER = 12

ECHO_SNR_DB = 25
DELAYS_NS = (30, 60, 90, 125, 180, 250, 350, 500, 700, 1000, 1200, 1500, 2000)
TARGET_DELAY_NS, LATE_DELAY_NS = 125, 250
BURSTS = 60


class Trial(NamedTuple):
    """Each burst's errors, by the receiver and by the plain conjugate product, and its stated deviation."""

    error_rad: np.ndarray
    plain_rad: np.ndarray
    stated_rad: np.ndarray


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def _trial(random: np.random.Generator, air: Air, snr_db: float, delay_ns: float, count: int) -> Trial:
    replies = [random_reply(random, snr_db, delay_ns * 1e-9) for _ in range(count)]
    captures = [digitise(air.draw(reply), random) for reply in replies]
    bursts = receive(captures, air.rate_hz)
    products = [np.vdot(*(samples @ [1, 1j])[::-1]) for samples in captures]
    plain_rad = np.angle(products * np.exp(-1j * np.array([reply.phase_rad for reply in replies])))
    return Trial(phase_errors(replies, bursts), plain_rad, bursts["phase_sd_rad"])


def _targets(report: Report, case: str, trials: list[Trial], limit_rad: float) -> None:
    plain = f"plain product: {_rms(np.concatenate([trial.plain_rad for trial in trials])):.3f}"
    report.target(
        f"RMS error, {case} (rad)",
        max(_rms(trial.error_rad) for trial in trials),
        at_most=limit_rad,
        beside=plain,
    )
    ratios = [_rms(trial.error_rad) / _rms(trial.stated_rad) for trial in trials]
    worst = max(ratios, key=lambda ratio: abs(np.log(ratio)))
    report.target(f"Error over stated deviation, {case}", worst, at_least=0.5, at_most=2)


def _plot(report: Report, fast: list[Trial], by_delay: dict[int, list[Trial]]) -> None:
    pooled = [Trial(*map(np.concatenate, zip(*trials, strict=True))) for trials in by_delay.values()]
    figure, (axes,) = style.figure(size_in=(7, 4))
    axes.loglog(
        DELAYS_NS, [_rms(trial.plain_rad) for trial in pooled], ".-", color="grey", label="plain product"
    )
    (line,) = axes.loglog(DELAYS_NS, [_rms(trial.error_rad) for trial in pooled], ".-", label="10 MS/s")
    axes.loglog(
        DELAYS_NS,
        [_rms(trial.stated_rad) for trial in pooled],
        ":",
        color=line.get_color(),
        label="as stated",
    )
    axes.loglog(DELAYS_NS, [_rms(trial.error_rad) for trial in fast], ".-", label="20 MS/s")
    axes.loglog(
        [TARGET_DELAY_NS, np.nan, LATE_DELAY_NS, 2000], [0.03, np.nan, 0.02, 0.02], "kv--", label="targets"
    )
    axes.set(xlabel="Delay of an echo of amplitude 0.3 (ns)", ylabel="RMS phase error (rad), simulated")
    axes.set_xticks(ticks := (30, 60, 125, 250, 500, 1000, 2000), map(str, ticks))
    axes.legend(loc="lower left", fontsize="small")
    report.figure(figure, "receiver-phase-error", "Phase error against echo delay")


def run(report: Report) -> None:
    random = np.random.default_rng(12)
    airs = [Air(shape=shape) for shape in receiver_filters(10e6)]
    report.text(
        "Simulated long frames at 10 MS/s, with random timing, edges and frequency offsets up to 1 MHz. "
        f"The echo has amplitude 0.3 and a random phase in each channel, at {ECHO_SNR_DB} dB. Each figure is "
        f"the worst over {len(airs)} receiver filters ({', '.join(receiver_filters(10e6))}) and, for late "
        f"echoes, over the delays plotted, with at least {BURSTS} bursts each. The fit is told no filter, "
        "but its family of pulse shapes spans filters of these kinds. The plot pools the filters."
    )
    for snr_db, limit_rad in ((3, 0.08), (10, 0.025)):
        _targets(
            report,
            f"no echo at {snr_db} dB",
            [_trial(random, air, snr_db, 0, 3 * BURSTS) for air in airs],
            limit_rad,
        )
    by_delay = {
        delay_ns: [
            _trial(random, air, ECHO_SNR_DB, delay_ns, BURSTS * (5 if delay_ns == TARGET_DELAY_NS else 1))
            for air in airs
        ]
        for delay_ns in DELAYS_NS
    }
    _targets(report, f"echo at {TARGET_DELAY_NS} ns", by_delay[TARGET_DELAY_NS], 0.03)
    late = [trial for delay_ns, trials in by_delay.items() if delay_ns >= LATE_DELAY_NS for trial in trials]
    _targets(report, f"echo from {LATE_DELAY_NS} ns to 2 µs", late, 0.02)
    _plot(
        report, [_trial(random, Air(20e6), ECHO_SNR_DB, delay_ns, BURSTS) for delay_ns in DELAYS_NS], by_delay
    )
