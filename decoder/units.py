"""The units of Mode S, in SI."""

FOOT_M = 0.3048
KNOT_M_S = 1852 / 3600
FOOT_PER_MINUTE_M_S = FOOT_M / 60
