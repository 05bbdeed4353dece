"""Departures of Mode S winds before and after bias correction."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from retrieval.winds.records import Records
from skybend.plots.style import BACKGROUND, RETRIEVED, figure

_STAGES = (("raw", BACKGROUND), ("corrected", RETRIEVED))


def plot_departures(winds: Records, aircraft: dict[str, Any]) -> Figure:
    """Return the fleet's departures from the analysis, each aircraft's, and the heading biases."""
    title = f"Departures of {len(winds):,} winds from {len(aircraft['icao']):,} aircraft"
    drawing, (fleet, each, biases) = figure(3, title=title, size_in=(12, 4.2))
    for stage, colour in _STAGES:
        departures_m_s = (winds[f"{stage}_m_s"] - winds["analysis_m_s"]).ravel()
        label = f"{stage}: {np.sqrt(np.sum(departures_m_s**2) / max(len(departures_m_s), 1)):.1f} m/s RMS"
        fleet.hist(departures_m_s, bins=120, range=(-15, 15), histtype="step", color=colour, label=label)
    fleet.set(xlabel="Wind component minus analysis (m/s)", ylabel="Components")
    fleet.margins(y=0.25)
    fleet.legend(loc="upper left")

    raw_m_s, corrected_m_s = (_rms_m_s(aircraft, stage) for stage, _ in _STAGES)
    order = np.argsort(raw_m_s)
    for values, (stage, colour) in zip((raw_m_s, corrected_m_s), _STAGES, strict=True):
        each.plot(values[order], ".", color=colour, markersize=4, label=stage)
    each.set(xlabel="Aircraft, by raw departure", ylabel="RMS departure (m/s)", ylim=(0, 15))
    each.legend()

    heading_deg = aircraft["u_heading_bias_deg"]
    biases.hist(heading_deg[np.isfinite(heading_deg)], bins=48, range=(-6, 6), color=RETRIEVED)
    biases.set(xlabel="Heading bias (°)", ylabel="Aircraft")
    return drawing


def _rms_m_s(aircraft: dict[str, Any], stage: str) -> Any:
    names = [f"{stage}_minus_analysis_{part}_{moment}_m_s" for part in "uv" for moment in ("mean", "sd")]
    return np.sqrt(sum(aircraft[name] ** 2 for name in names) / 2)
