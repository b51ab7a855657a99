"""A plan as a picture: prices, the relays' runs, and the expected temperatures within their bands."""

from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from twin.control.comfort import band_c, kept_points
from twin.control.plan import Plan
from twin.site.site import Site
from twin.studies.plan_report import currency, local, shown_points
from twin.times import HOUR_S, SLOT_S

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

TICK_EVERY_H = 6


def plotted_assets(site: Site, plan: Plan) -> dict[str, list[str]]:
    assets: dict[str, list[str]] = {}
    for point in shown_points(site, plan):
        assets.setdefault(point.partition(".")[0], []).append(point)
    return assets


def draw_plan(drawing: "Figure", site: Site, plan: Plan) -> None:
    assets = plotted_assets(site, plan)
    heights = [1, 0.15 + 0.2 * len(plan.on), *[1] * len(assets)]
    prices, relays, *panels = drawing.subplots(len(heights), sharex=True, height_ratios=heights)
    edges_s = plan.start_s + SLOT_S * np.arange(len(plan.price_per_kwh) + 1)
    prices.stairs(np.where(plan.price_estimated, np.nan, plan.price_per_kwh), edges_s, baseline=None, color="0.2")
    if plan.price_estimated.any():
        guessed = np.where(plan.price_estimated, plan.price_per_kwh, np.nan)
        prices.stairs(guessed, edges_s, baseline=None, color="0.5", linestyle=":", label="estimated")
        prices.legend(frameon=False)
    prices.set(
        ylabel=f"{currency(site) or 'price'} per kWh", title=f"{site.info.name}: plan from {local(site, plan.made_s)}"
    )
    for row, relay in enumerate(plan.on):
        spans_s = [(block.start_s, block.end_s - block.start_s) for block in plan.blocks if block.relay == relay]
        relays.broken_barh(spans_s, (row - 0.35, 0.7), color="tab:red" if relay in site.heaters else "tab:blue")
    relays.set(yticks=range(len(plan.on)), yticklabels=list(plan.on), ylim=(len(plan.on) - 0.4, -0.6))
    for axes, points in zip(panels, assets.values(), strict=True):
        _draw_points(axes, site, plan, points)
    moments = [(time_s, datetime.fromtimestamp(time_s, site.info.zone)) for time_s in edges_s.tolist()]
    ticks = {time_s: f"{at:%a %H:%M}" for time_s, at in moments if at.hour % TICK_EVERY_H == 0 and at.minute == 0}
    prices.set(xticks=list(ticks), xticklabels=list(ticks.values()), xlim=(edges_s[0], edges_s[-1]))


def _draw_points(axes: "Axes", site: Site, plan: Plan, points: list[str]) -> None:
    ends_s = plan.start_s + SLOT_S * np.arange(1, len(plan.price_per_kwh) + 1)
    fine_s = np.arange(plan.start_s, plan.end_s, HOUR_S / 12)
    for point in points:
        (line,) = axes.plot(ends_s, plan.expected[point], label=point)
        for limit_c in band_c(site, point, fine_s) if point in kept_points(site) else ():
            shown_c = np.where(np.isfinite(limit_c), limit_c, np.nan)
            axes.step(fine_s, shown_c, where="post", color=line.get_color(), linestyle="--", linewidth=0.8)
    axes.set(ylabel="°C")
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
