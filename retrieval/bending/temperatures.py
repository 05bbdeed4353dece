"""Air temperatures that aircraft report."""

from dataclasses import dataclass

from retrieval.arrays import Array


@dataclass(frozen=True)
class Temperatures:
    """Temperatures at pressures, in any order, each with its standard deviation."""

    pressure_hpa: Array
    temperature_k: Array
    sd_k: Array
