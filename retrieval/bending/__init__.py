"""Refractivity profiles from the bending of aircraft signals (Lewis et al. 2025)."""
