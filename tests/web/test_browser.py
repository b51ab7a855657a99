"""The page in headless Chromium. Every test also fails on a console error or a sideways scroll."""

import re
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.servers import need
from tests.sites import BOILER, boiler
from tests.web.stage import address, age, document, lived, served
from twin.alarms import Alarm
from twin.control.wishes import Wishes
from twin.site.loader import merged, parse_site
from twin.times import HOUR_S

DESKTOP, PHONE = 1440, 360
OFFLINE = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
HOSTILE = ["<img src=x onerror=alert(1)>", '"></script><b>50% zażółć 🔥', "__proto__", "constructor", "W" * 100]
PIXEL = """(canvas, [x, y]) => {
  const copy = new OffscreenCanvas(1, 1).getContext("2d");
  copy.drawImage(canvas, -Math.round(x * canvas.width), -Math.round(y * canvas.height));
  return [...copy.getImageData(0, 0, 1, 1).data];
}"""

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    chromium = need("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=[*OFFLINE.split(), "--disable-sync"])


@pytest.fixture
def visit(browser, tmp_path):
    """Serves the snapshots and opens the page, in a browser far from the site's time zone."""
    with ExitStack() as stack:

        def open_page(site, snapshots, width=PHONE, scheme="light", simulated=False):
            server = stack.enter_context(ExitStack())
            page = server.enter_context(served(site, tmp_path, snapshots))
            if simulated:
                page.view.simulate(1)
            size = {"width": width, "height": 900}
            tab = browser.new_page(viewport=size, color_scheme=scheme, timezone_id="America/Denver")
            tab.twin, tab.stop_twin, tab.problems = page, server.close, []
            tab.on("console", lambda message: tab.problems.append(message.text))
            tab.on("pageerror", lambda error: tab.problems.append(error.stack))
            tab.on("request", lambda request: request.url.startswith(page.url) or tab.problems.append(request.url))
            stack.callback(check_and_close, tab)
            tab.goto(page.url)
            expect(tab.locator("h1")).to_have_text(site.info.name)
            return tab

        yield open_page


def check_and_close(tab):
    overflow_px = tab.evaluate("document.documentElement.scrollWidth - document.documentElement.clientWidth")
    text, problems = tab.inner_text("body"), list(tab.problems)
    tab.close()
    assert (problems, overflow_px) == ([], 0)
    assert not re.search(r"NaN|undefined|null|Infinity|false|\[object", text)


def shown(tab, selector):
    return [" ".join(text.split()) for text in tab.locator(selector).all_inner_texts()]


@pytest.mark.parametrize("scheme", ["light", "dark"])
@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_house_is_shown_whole(visit, house, width, scheme):
    site, snapshots = house
    tab = visit(site, snapshots, width, scheme, simulated=True)
    state, plan = document(tab.twin, "/api/state"), snapshots[-1].plan
    assert shown(tab, "#clock") == ["Tue 12 Jan, 20:30 UTC+1"]
    assert shown(tab, "#badges li")[:3] == ["Simulated", "Live control", "Auto"]
    assert f"room · air {state['assets']['room']['air_c']:.1f} °C" in shown(tab, ".tile")[0]
    assert "Price now 1.25 PLN/kWh 0.62 to 1.25 ahead" in shown(tab, ".tile")

    assert shown(tab, ".field h3") == ["node", "tank", "slab", "duct"]
    assert f"top {state['assets']['tank']['top']:.1f}°" in shown(tab, ".probe-label")
    assert len(shown(tab, ".probe-label")) == sum(len(asset.probes) for asset in site.assets.values())
    assert f"Melted {100 * state['assets']['tank']['melt_fraction']:.0f} %" in shown(tab, ".pcm_tank .facts")[0]
    assert tab.locator(".capsules svg").count() == 7

    coming = [block.reason.lower() for block in plan.blocks if block.end_s > snapshots[-1].time_s]
    assert [reason.lower() for reason in shown(tab, "#runs li > p")] == coming != []
    assert [tab.locator(f"#plan path.{kind}").count() for kind in ("price", "comfort", "expected")] == [1, 2, 2]
    assert shown(tab, ".relay h3") == ["strip on node", "immersion on tank"]

    assert tab.locator(".sensor path.predicted").count() == tab.locator(".skill").count() == 8
    score = document(tab.twin, "/api/history")["skill"][0]
    cell = tab.locator(".sensor", has=tab.get_by_role("heading", name=score["sensor"])).locator("td").first
    assert float(cell.inner_text()) == pytest.approx(score["forecast_rms"], abs=0.0051)
    red = tab.evaluate("parseInt(getComputedStyle(document.body).backgroundColor.slice(4))")
    assert (red < 50) == (scheme == "dark")


def test_fields_are_painted_the_right_way_up_and_answer_the_pointer(visit, house):
    tab = visit(*house, DESKTOP)
    node, soil = tab.locator(".storage_node canvas"), tab.locator(".ground_duct canvas")
    assert (node.evaluate(PIXEL, [0.02, 0.02])[3], node.evaluate(PIXEL, [0.5, 0.5])[3]) == (0, 255)
    assert sum(soil.evaluate(PIXEL, [0.1, 0.02])) + 200 < sum(soil.evaluate(PIXEL, [0.1, 0.98]))  # winter: warm below
    box = soil.bounding_box()
    tab.mouse.move(box["x"] + 0.1 * box["width"], box["y"] + 0.97 * box["height"])
    deepest_c = document(tab.twin, "/api/fields")["assets"]["duct"]["temperature_c"][0][1]
    assert float(shown(tab, "#tip")[0].removesuffix(" °C")) == pytest.approx(deepest_c, abs=0.2)


def test_the_period_can_be_chosen_by_keyboard(visit, house):
    tab = visit(*house, DESKTOP)
    tab.get_by_role("radio", name="24 h").press("ArrowLeft")
    expect(tab.locator(".sensor").first.locator(".x-tick")).to_have_text(["16:00", "18:00", "20:00"])


def test_it_follows_the_daemon_from_start_to_silence_and_back(visit, tmp_path):
    site = boiler(site={"control": "shadow"})
    first, second = lived(site, 2)
    tab = visit(site, [])
    expect(tab.locator("#banner")).to_contain_text("The twin is starting")

    alarm = Alarm("probe_stuck", "top", "The probe top is stuck. Check its cable.")
    tab.twin.view.show(replace(first, alarms=(alarm,), wishes=Wishes(away_until_s=first.time_s + 20 * HOUR_S)))
    expect(tab.locator(".alarm p")).to_have_text(alarm.message)
    assert shown(tab, "#badges li") == ["Shadow mode: nothing is switched", "Away until Wed 14:00", "1 alarm"]
    assert shown(tab, ".relay .badge")[0].startswith("Would be")
    assert (shown(tab, "#banner"), tab.locator(".capsules").count()) == ([""], 0)

    age(tab.twin, HOUR_S)
    expect(tab.locator("#banner")).to_contain_text("stopped taking steps. What you see is from Tue 18:00.")
    assert tab.problems == []
    tab.stop_twin()
    expect(tab.locator(".stale #banner")).to_contain_text("cannot be reached")

    with served(site, tmp_path, [second], port=address(tab.twin)[1]):
        expect(tab.locator("#clock")).to_contain_text("18:15")
        assert tab.locator(".stale, .alarm").count() == 0
        tab.goto("about:blank")
    tab.problems[:] = [problem for problem in tab.problems if "net::ERR_" not in problem]


def test_names_stay_text(visit):
    tank, heater = BOILER["assets"]["tank"], BOILER["heaters"]["immersion"]
    table = merged(BOILER, {"site": {"name": HOSTILE[0]}}) | {"assets": {}, "sensors": {}, "heaters": {}}
    for index, name in enumerate(HOSTILE):
        table["assets"][name] = tank | {"probes": {name: {"height_m": 1}}, "comfort": [{"keep": name, "min_c": 45}]}
        table["sensors"][name] = {"topic": f"probe/{index}", "measures": f"{name}.{name}"}
        table["heaters"][name] = heater | {"asset": name, "topic": f"relay{index}"}
    site = parse_site(table)
    alarms = tuple(Alarm("probe_stuck", name, f"{name} is stuck.") for name in HOSTILE)
    tab = visit(site, [replace(snapshot, alarms=alarms) for snapshot in lived(site, 2)])
    for selector in (".field h3", ".probe-label span", ".sensor h3", ".alarm small"):
        assert shown(tab, selector) == HOSTILE
    assert shown(tab, ".relay h3") == [f"{name} on {name}" for name in HOSTILE]
    assert (tab.locator("img").count(), tab.locator("script").count()) == (1, 1)


def test_a_dozen_assets_with_no_heater_or_tariff(visit):
    tanks = {f"tank {number}": BOILER["assets"]["tank"] for number in range(11)}
    sensors = {"top": {"topic": "top", "measures": "tank 0.top"}, "hall": {"topic": "hall"}}
    room = {"model": "room", "inputs": {"outdoor_c": 5}}
    site = parse_site({"site": {"name": "many"}, "assets": {"room": room, **tanks}, "sensors": sensors})
    tab = visit(site, [replace(snapshot, readings=(), corrections=()) for snapshot in lived(site, 1)])
    assert (tab.locator("canvas").count(), tab.locator("#charging").is_visible()) == (11, False)
    assert "nothing heard yet No readings in this period." in shown(tab, ".sensor")[0]
    assert shown(tab, "#others .tile") == ["hall – nothing heard yet"]
    assert shown(tab, "#clock")[0].endswith("17:00 UTC")


def test_without_a_tariff_no_price_or_cost_is_made_up(visit):
    site = parse_site({key: table for key, table in BOILER.items() if key != "tariff"})
    tab = visit(site, lived(site, 2))
    assert tab.locator("#plan path.expected").count() == 1
    assert not re.search("Price|Cost|/kWh", tab.inner_text("main"))


def test_negative_and_estimated_prices_and_a_plans_warnings(visit):
    site = boiler()
    (snapshot,) = lived(site, 1)
    prices = {"price_per_kwh": np.linspace(-0.5, 1, 192), "price_estimated": np.arange(192) > 100}
    plan = replace(snapshot.plan, **prices, method="thermostat", shortfall_kh={"tank.top": 12}, notes=("A note.",))
    tab = visit(site, [replace(snapshot, plan=plan)])
    assert "−0.5" in shown(tab, ".prices .y-tick")
    assert tab.locator("path.price-line.estimated").count() == 1
    assert "thermostat" in shown(tab, "#runs li")[0]
    assert shown(tab, "#runs li")[1:3] == ["tank · top will fall short of its band by 12.0 K·h.", "A note."]


def test_the_repeated_hour_is_told_apart(visit):
    site = boiler()
    (snapshot,) = lived(site, 1, start="2027-10-30T20:00:00Z")
    start_s = snapshot.time_s + 4.5 * HOUR_S
    block = replace(snapshot.plan.blocks[0], start_s=start_s, end_s=start_s + HOUR_S)
    tab = visit(site, [replace(snapshot, plan=replace(snapshot.plan, blocks=(block,)))])
    assert shown(tab, "#clock") == ["Sat 30 Oct, 22:00 UTC+2"]
    assert shown(tab, "#runs b") == ["Sun 02:30 UTC+2 – 02:30 UTC+1"]
    assert shown(tab, "#plan .clock-change") == ["Clocks change on Sun: UTC+2 to UTC+1"]
