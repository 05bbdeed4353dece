"""Refractivity, humidity and wind profiles from the radio signals of aircraft.

The names in `__all__` are the Python interface. Each is imported when first used, so that the command
line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"

_HOMES = {
    "retrieval.air": ("refractivity_from_air",),
    "retrieval.column": ("Column",),
    "retrieval.errors": ("RetrievalError",),
    "retrieval.occultation.abel": ("bending_from_refractivity", "refractivity_from_bending"),
    "retrieval.occultation.doppler": ("Orbit", "bending_from_doppler", "neutral_bending"),
    "skybend.assimilation.angle_operator": ("AngleOperator",),
    "skybend.assimilation.departures": ("angle_departures",),
    "skybend.errors": ("InputError", "RunError"),
    "skybend.formats.columns": ("read_column",),
    "skybend.formats.export": ("dataset_from_profiles", "export_profiles"),
    "skybend.formats.model": ("read_model",),
    "skybend.formats.occultations": ("read_occultations",),
    "skybend.formats.products": ("read_profiles", "read_wind_profiles"),
    "skybend.formats.soundings": ("read_sounding", "read_soundings"),
    "skybend.messages.profile": ("ProfileMessage",),
    "skybend.messages.wind": ("WindMessage",),
    "skybend.occultation.batch": ("retrieve_occultations",),
    "skybend.plots.profile": ("plot_profiles",),
    "skybend.profiles": ("retrieve_profiles",),
    "skybend.settings": ("Settings", "load_settings"),
    "skybend.tomography.options": ("FieldOptions",),
    "skybend.tomography.run": ("retrieve_field",),
    "skybend.verification": ("Score", "score_profile"),
}
__all__ = [
    "AngleOperator",
    "Column",
    "FieldOptions",
    "InputError",
    "Orbit",
    "ProfileMessage",
    "RetrievalError",
    "RunError",
    "Score",
    "Settings",
    "WindMessage",
    "angle_departures",
    "bending_from_doppler",
    "bending_from_refractivity",
    "dataset_from_profiles",
    "export_profiles",
    "load_settings",
    "neutral_bending",
    "plot_profiles",
    "read_column",
    "read_model",
    "read_occultations",
    "read_profiles",
    "read_sounding",
    "read_soundings",
    "read_wind_profiles",
    "refractivity_from_air",
    "refractivity_from_bending",
    "retrieve_field",
    "retrieve_occultations",
    "retrieve_profiles",
    "score_profile",
]

if TYPE_CHECKING:
    from retrieval.air import refractivity_from_air
    from retrieval.column import Column
    from retrieval.errors import RetrievalError
    from retrieval.occultation.abel import bending_from_refractivity, refractivity_from_bending
    from retrieval.occultation.doppler import Orbit, bending_from_doppler, neutral_bending
    from skybend.assimilation.angle_operator import AngleOperator
    from skybend.assimilation.departures import angle_departures
    from skybend.errors import InputError, RunError
    from skybend.formats.columns import read_column
    from skybend.formats.export import dataset_from_profiles, export_profiles
    from skybend.formats.model import read_model
    from skybend.formats.occultations import read_occultations
    from skybend.formats.products import read_profiles, read_wind_profiles
    from skybend.formats.soundings import read_sounding, read_soundings
    from skybend.messages.profile import ProfileMessage
    from skybend.messages.wind import WindMessage
    from skybend.occultation.batch import retrieve_occultations
    from skybend.plots.profile import plot_profiles
    from skybend.profiles import retrieve_profiles
    from skybend.settings import Settings, load_settings
    from skybend.tomography.options import FieldOptions
    from skybend.tomography.run import retrieve_field
    from skybend.verification import Score, score_profile
else:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(module), name)
        raise AttributeError(f"module 'skybend' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
