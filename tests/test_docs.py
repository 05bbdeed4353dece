import re
from pathlib import Path

import pytest

from docs.reference import pages

ROOT = Path(__file__).parent.parent


@pytest.mark.parametrize("page", ["settings.md", "messages.md"])
def test_the_reference_matches_the_models(page):
    assert (ROOT / "docs" / page).read_text(encoding="utf-8") == pages()[page], "run: make reference"


def test_every_link_leads_to_a_file():
    links = [
        page.parent / target
        for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    ]
    assert links
    assert [link for link in links if not link.exists()] == []
