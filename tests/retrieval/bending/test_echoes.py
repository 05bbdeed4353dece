import numpy as np

from retrieval.bending.echoes import EchoPattern


def taught(residual):
    random, pattern = np.random.default_rng(1), EchoPattern.blank(10.0)
    for _ in range(30):
        turn, elevation = random.uniform(-5, 5, 3000), random.uniform(0, 2, 3000)
        pattern = pattern.taught(turn, elevation, residual(turn, elevation, random))
    return pattern, turn, elevation


def ripple(turn, elevation):
    return 0.04 * np.sin(2.5 * turn) * np.cos(10 * elevation)


def test_the_ripple_is_learnt_but_not_a_lasting_error_of_refraction():
    pattern, turn, elevation = taught(lambda turn, up, _: ripple(turn, up) + 0.03 * np.exp(-up))
    assert (
        np.sqrt(np.mean((pattern.trust * pattern.at(turn, elevation) - ripple(turn, elevation)) ** 2)) < 0.003
    )


def test_residuals_that_do_not_repeat_earn_no_trust():
    assert taught(lambda turn, _, random: random.normal(0, 0.02, len(turn)))[0].trust < 0.1
