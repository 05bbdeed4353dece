"""What goes into the store and comes out of it, apart from the arrays of records."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Records = NDArray[np.void]


@dataclass(frozen=True)
class Window:
    """A span of time that gets one set of products. It holds its start but not its end."""

    start_s: int
    end_s: int


@dataclass(frozen=True)
class Product:
    """One message of a window. `kind` is `profile`, `wind` and so on; `topic` is the whole topic."""

    kind: str
    topic: str
    start_s: int
    payload: str
    retain: bool = True


@dataclass
class WindowOutput:
    """All that one window yields, to be committed together. `states` is what was learnt, by learner."""

    products: list[Product] = field(default_factory=list)
    residuals: list[Records] = field(default_factory=list)
    states: dict[str, str] = field(default_factory=dict)
