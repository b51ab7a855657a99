import re
import tomllib
from pathlib import Path

import pytest

from tests.forecasts.helpers import NOON, site
from twin.forecasts.forecaster import Forecaster
from twin.site.tariff import PRICE_FEEDS
from twin.site.zones import presets

PAGES = "".join(
    (Path(__file__).parents[2] / "docs" / name).read_text("utf-8") for name in ("tariffs.md", "forecasts.md")
)


@pytest.mark.parametrize(
    "example", re.findall(r"```toml\n(.*?)```", PAGES, re.DOTALL), ids=lambda text: text.split()[0]
)
def test_every_example_gives_prices(example):
    assert (Forecaster(site(**tomllib.loads(example)), read_files=False).outlook(NOON, 96, {}).price_per_kwh > 0).all()


def test_every_preset_and_feed_is_listed():
    assert [name for name in [*presets(), *PRICE_FEEDS] if f"`{name}`" not in PAGES] == []
