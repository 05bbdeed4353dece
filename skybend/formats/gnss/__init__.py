"""Files of GNSS networks: observations, orbits, positions, delays and surface readings."""
