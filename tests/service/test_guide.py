import re
from pathlib import Path
from urllib.parse import urljoin

from copperplan.guide import MANUAL

TEMPLATES = Path(__file__).parents[2] / "templates"


def test_every_link_into_the_guide_and_within_it_leads_somewhere(viewer):
    pages = {f"/guide/{path.name}": viewer.get(f"/guide/{path.name}").text for path in MANUAL.glob("*.md")}
    links = [
        urljoin(address, link)
        for address, text in pages.items()
        for link in re.findall(r'(?:href|src)="(?!http)([^"]+)"', text.partition("<article")[2])
    ]
    for template in TEMPLATES.rglob("*.html"):
        links += [
            f"/guide/{page}{part}" for page, part in re.findall(r"'guide' '(\S+)' %}([^\"]*)", template.read_text())
        ]
    assert len(links) > 50
    for link in set(links):
        address, _, anchor = link.partition("#")
        assert address in pages or viewer.get(address).status_code == 200, link
        assert not anchor or f'id="{anchor}"' in pages[address], link


def test_only_the_manual_is_served(viewer):
    assert [viewer.get(f"/guide/{name}").status_code for name in ("../README.md", "nothing.md", "images")] == [404] * 3
