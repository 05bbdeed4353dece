"""Our versions of figures 4 to 7 of Palmer et al. (2000)."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qualification.support.occultation_experiment import Case
from retrieval.arrays import Array
from retrieval.estimation import Estimate
from retrieval.occultation.analysis import improvement_percent
from retrieval.occultation.grid import PAPER_GRID
from skybend.plots import style

PRESSURE_HPA = 1000 * np.exp(-PAPER_GRID.depth)


def _draw(panels: list[Axes], state: Array, label: str, unit: str, **look: object) -> None:
    """Draw temperature and humidity side by side. The surface pressure's value goes in the legend."""
    panels[0].plot(state[PAPER_GRID.temperature], PRESSURE_HPA, **look)
    label = f"{label} ({state[-1]:.{0 if unit == '%' else 2}f} {unit})"
    panels[1].plot(state[PAPER_GRID.humidity], PRESSURE_HPA[: PAPER_GRID.humid_levels], label=label, **look)


def _label(panels: list[Axes], quantity: str, unit: str, legend: str = "") -> None:
    humidity_unit = " (%)" if unit == "%" else ""
    panels[0].set(xlabel=f"{quantity}, temperature ({unit})", yscale="log", ylim=(1000, 0.1))
    panels[1].set(xlabel=f"{quantity}, ln(humidity){humidity_unit}", ylim=(1000, 300))
    for panel in panels[:2]:
        panel.set_ylabel("Pressure (hPa)")
        panel.set_xlim(left=min(panel.get_xlim()[0], 0))
    title = f"{legend}\n(surface pressure)".strip()
    panels[1].legend(
        title=title, fontsize="small", title_fontsize="small", loc="upper left", bbox_to_anchor=(1, 1)
    )


def ensemble(actual: Array, stated: Array, background: Array, background_stated: Array) -> Figure:
    """Return figure 4."""
    drawing, panels = style.figure(2, 2, title="Errors over the simulated ensemble", size_in=(10, 7))
    _draw(panels, background, "background", "hPa", color=style.BACKGROUND)
    _draw(panels, actual, "retrieved, actual", "hPa", color=style.RETRIEVED)
    _draw(panels, stated, "retrieved, stated", "hPa", color=style.COLOURS[1], linestyle="--")
    _label(panels, "RMS error", "K")
    _draw(panels[2:], 100 * (1 - actual / background), "actual", "%", color=style.RETRIEVED)
    _draw(
        panels[2:],
        100 * (1 - stated / background_stated),
        "stated",
        "%",
        color=style.COLOURS[1],
        linestyle="--",
    )
    _label(panels[2:], "Improvement", "%")
    return drawing


def error_sources(split: dict[str, Array], total: Array, background: Array) -> Figure:
    """Return figure 5."""
    drawing, panels = style.figure(2, title="One retrieval's error by source (simulated)", size_in=(10, 4.5))
    _draw(panels, background, "before", "hPa", color=style.BACKGROUND, linestyle="--")
    _draw(panels, total, "total", "hPa", color=style.TRUTH, linestyle=":")
    for source, sd in split.items():
        _draw(panels, sd, f"from {source.replace('_', ' ')}", "hPa")
    _label(panels, "Error", "K")
    return drawing


def lowest_ray(results: dict[float, Estimate], case: Case) -> Figure:
    """Return figure 6."""
    drawing, panels = style.figure(
        2, 2, title="The effect of the lowest ray's altitude (simulated)", size_in=(10, 7)
    )
    gains = {
        km: improvement_percent(result.covariance, case.background.covariance)
        for km, result in results.items()
    }
    for km in list(gains)[:5]:
        _draw(panels, gains[km], f"{km:g} km", "%")
    _label(panels, "Improvement", "%", "Lowest ray")
    panels[2].plot(list(gains), [gain[-1] for gain in gains.values()], marker="o")
    panels[2].set(xlabel="Lowest ray (km)", ylabel="Improvement, surface pressure (%)", ylim=(0, None))
    errors = [result.state[-1] - case.truth[-1] for result in results.values()]
    panels[3].errorbar(
        list(results), errors, [result.sd[-1] for result in results.values()], marker="o", capsize=3
    )
    panels[3].axhline(
        case.background.state[-1] - case.truth[-1], color=style.BACKGROUND, linestyle="--", label="background"
    )
    panels[3].set(xlabel="Lowest ray (km)", ylabel="Surface pressure less the truth (hPa)")
    panels[3].legend(fontsize="small")
    return drawing


def sensitivity(studies: dict[str, dict[float, Array]]) -> Figure:
    """Return figure 7."""
    drawing, panels = style.figure(
        2, 3, title="Sensitivity to the error statistics (simulated)", size_in=(10, 9.5)
    )
    for row, (name, gains) in enumerate(studies.items()):
        for (factor, gain), line in zip(gains.items(), ("--", "-", ":"), strict=True):
            _draw(panels[2 * row :], gain, f"× {factor:g}", "%", linestyle=line)
        _label(panels[2 * row :], "Improvement", "%", name)
    return drawing
