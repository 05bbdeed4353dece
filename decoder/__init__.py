"""Frames in, observations out: tracks aircraft and pairs each phase with a position."""
