"""Refractivity, humidity and wind profiles from the radio signals of aircraft."""

__version__ = "0.1.0"
