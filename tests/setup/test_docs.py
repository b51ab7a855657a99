import ast
import re
import tomllib
from pathlib import Path

import pytest

from docs import site_reference
from twin.site.loader import parse_site

ROOT = Path(__file__).parents[2]
PAGES = ("install.md", "first-installation.md", "operations.md", "site-file.md")


def kinds_raised_in(path):
    """Where a kind is not spelt out in the call, it is among the module's assigned words or dictionary keys."""
    nodes = list(ast.walk(ast.parse(path.read_text())))
    calls = [node for node in nodes if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Alarm"]
    places = [call.args[0] if call.args else call.keywords[0].value for call in calls]
    if not all(isinstance(place, ast.Constant) for place in places):
        for node in (node for node in nodes if isinstance(node, ast.Assign)):
            if isinstance(node.value, ast.Dict) and ast.unparse(node.targets[0]).isupper():
                places += node.value.keys
            elif isinstance(node.value, ast.Constant | ast.Tuple | ast.IfExp):
                places += ast.walk(node.value)
    words = {place.value for place in places if isinstance(place, ast.Constant) and isinstance(place.value, str)}
    kinds = {word for word in words if re.fullmatch(r"[a-z]+(_[a-z]+)+", word)}
    assert kinds or not calls, f"cannot tell which alarms {path} raises"
    return kinds


def test_the_table_of_alarms_has_each_kind_once():
    table = (ROOT / "docs/operations.md").read_text().partition("## Alarms")[2]
    listed = re.findall(r"(?m)^\| `(\w+)` \| .+ \| .+ \|$", table)
    assert sorted(listed) == sorted(set().union(*map(kinds_raised_in, (ROOT / "twin").rglob("*.py"))))


def test_the_site_reference_is_current():
    assert site_reference.PAGE.read_text() == site_reference.page(), "run: python -m docs.site_reference"


def test_every_key_that_holds_a_value_is_described():
    bare = [
        f"{title}.{name}"
        for model, title in site_reference.titles().items()
        for name, field in model.model_fields.items()
        if not (site_reference.description(model, name) or any(site_reference.tables_in(field.annotation, "")))
    ]
    assert bare == []


def test_the_reference_opens_with_a_valid_site():
    sample = re.search(r"(?s)```toml\n(.*?)```", site_reference.PAGE.read_text())[1]
    assert parse_site(tomllib.loads(sample)).input_sensors() == {"cellar"}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w.-]*)#?([\w-]*)\)", (ROOT / "docs" / page).read_text()):
        headings = re.findall(r"(?m)^#+ (.+)$", (ROOT / "docs" / (target or page)).read_text())
        assert not anchor or anchor in {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings}
