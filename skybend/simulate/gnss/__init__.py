"""A simulated GNSS network under a smooth field of vapour."""
