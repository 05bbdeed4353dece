"""Samples in, bursts out: finds Mode S replies, reads their bits and measures their phase."""
