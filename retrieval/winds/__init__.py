"""Wind and temperature from aircraft air data, with variational bias correction (Pourret et al. 2021)."""
