"""One occultation: the profile, its background, the fit and what was learnt."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from retrieval.occultation.retrieve import Retrieval
from skybend.messages.occultation import OccultationMessage
from skybend.plots import style

_TOP_KM, _HUMID_TOP_KM = 45.0, 12.0
_KERNEL_ALTITUDES_M = np.arange(4e3, 41e3, 6e3)


def plot_occultation(message: OccultationMessage, retrieval: Retrieval) -> Figure:
    """Return a figure of four panels. Each band is one standard deviation wide on either side."""
    place = f"{message.latitude_deg:.1f}°, {message.longitude_deg:.1f}°"
    title = f"{message.id} at {place}: {', '.join([message.quality, *message.flags])}"
    drawing, (temperature, humidity, fit, kernels) = style.figure(4, title=title, size_in=(13, 5.2))
    altitude_km = np.array(message.altitude_m) / 1000

    _profile(temperature, message, "temperature_k", "Temperature (K)", _TOP_KM)
    dry_k = np.array(message.dry_temperature_k, float)
    temperature.plot(dry_k, altitude_km, color=style.COLOURS[1], linewidth=0.9, label="analytic, as if dry")
    temperature.legend(loc="center right", fontsize="small")
    _profile(humidity, message, "specific_humidity_g_kg", "Specific humidity (g/kg)", _HUMID_TOP_KM)
    _fit(fit, retrieval)

    levels = retrieval.background.atmosphere.grid.temperature
    for level in np.searchsorted(message.altitude_m, _KERNEL_ALTITUDES_M):
        kernels.plot(retrieval.estimate.averaging_kernel[level, levels], altitude_km, linewidth=1)
    kernels.set(xlabel="Averaging kernels of temperature", ylabel="Altitude (km)", ylim=(0, _TOP_KM))
    return drawing


def _profile(panel: Axes, message: OccultationMessage, name: str, label: str, top_km: float) -> None:
    shown = np.searchsorted(message.altitude_m, 1000 * top_km) + 1
    altitude_m, values, sd, background = (
        np.array(getattr(message, key)[:shown])
        for key in ("altitude_m", name, f"{name}_sd", f"background_{name}")
    )
    panel.fill_betweenx(
        altitude_m / 1000, values - sd, values + sd, color=style.RETRIEVED, alpha=0.2, linewidth=0
    )
    panel.plot(background, altitude_m / 1000, color=style.BACKGROUND, linestyle="--", label="background")
    panel.plot(values, altitude_m / 1000, color=style.RETRIEVED, label="1D-Var")
    panel.set(xlabel=label, ylabel="Altitude (km)", ylim=(0, top_km))


def _fit(panel: Axes, retrieval: Retrieval) -> None:
    rays, background = retrieval.rays, retrieval.background
    before = background.atmosphere.bending(background.state, rays.impact_m)
    for simulated, colour in ((before, style.BACKGROUND), (retrieval.estimate.simulated, style.RETRIEVED)):
        panel.plot(
            (rays.bending_rad - simulated) / retrieval.budget.total,
            rays.impact_height_m / 1000,
            color=colour,
            linewidth=0.9,
        )
    panel.set(xlabel="Measured less simulated bending (σ)", ylabel="Impact height (km)", ylim=(0, 60))
