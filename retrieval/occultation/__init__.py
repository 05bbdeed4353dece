"""Radio occultation: from bending angles to temperature, humidity and pressure (Palmer et al. 2000)."""
