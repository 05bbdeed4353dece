"""One section of docs/results.md, and the targets in it."""

import fcntl
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

DOCS = Path(__file__).parent.parent / "docs"
_INTRODUCTION = """# Results

`make qualify` writes this page; `make qualify ONLY=name` rewrites one section. Each section names its
command and its machine.
"""
_SECTION = re.compile(r"<!-- check: (\w+) -->\n(.*?)(?=<!-- check: |\Z)", re.DOTALL)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object]) -> str:
        return "| " + " | ".join(_shown(cell) for cell in cells) + " |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return str(value)


class Report:
    """Collects a check's text, tables, figures and targets, in the order given."""

    def __init__(self) -> None:
        self.missed: list[str] = []
        self._blocks: list[str | list[tuple[str, ...]]] = []

    def text(self, paragraph: str) -> None:
        """Add a paragraph, such as the method."""
        self._blocks.append(paragraph.strip())

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Add a table. Floats are shown to three digits."""
        self._blocks.append(_table(header, rows))

    def figure(self, figure: Any, name: str, caption: str) -> None:
        """Save a matplotlib figure in docs/figures and show it."""
        (DOCS / "figures").mkdir(exist_ok=True)
        figure.savefig(DOCS / "figures" / f"{name}.png", dpi=90, metadata={"Software": None})
        self._blocks.append(f"![{caption}](figures/{name}.png)")

    def target(
        self,
        measure: str,
        value: float,
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        beside: str = "",
    ) -> None:
        """Record a figure against its target. `beside` holds the background's or the paper's figure."""
        met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
        bounds = [
            f"{sign} {bound:g}" for sign, bound in (("≥", at_least), ("≤", at_most)) if bound is not None
        ]
        if not bounds:
            raise ValueError(f"{measure}: a target needs a bound")
        if not met:
            self.missed.append(measure)
        if not self._blocks or isinstance(self._blocks[-1], str):
            self._blocks.append([])
        self._blocks[-1].append(
            (measure, _shown(value), ", ".join(bounds), "met" if met else "**missed**", beside)
        )

    def markdown(self) -> str:
        """Return the section's body."""
        header = ("Measure", "Ours", "Target", "Verdict", "For comparison")
        return "\n\n".join(
            block if isinstance(block, str) else _table(header, block) for block in self._blocks
        )


def rewrite_section(page: Path, name: str, section: str, order: Sequence[str]) -> None:
    """Replace one check's section, leaving the others as they are."""
    with page.open("a+", encoding="utf-8") as file:
        fcntl.flock(file, fcntl.LOCK_EX)  # Two checks may run side by side.
        file.seek(0)
        sections = dict(_SECTION.findall(file.read())) | {name: section}
        names = [key for key in order if key in sections] + [key for key in sections if key not in order]
        file.truncate(0)
        file.write(
            _INTRODUCTION + "".join(f"\n<!-- check: {key} -->\n{sections[key].strip()}\n" for key in names)
        )
