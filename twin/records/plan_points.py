"""The plan as points in the future. A new plan has the same tags and times, and so overwrites the last."""

from collections.abc import Iterator

from twin.control.plan import Plan
from twin.records.points import Point, point
from twin.site.site import Site
from twin.times import SLOT_S


def plan_points(site: Site, plan: Plan) -> Iterator[Point]:
    for slot, price in enumerate(plan.price_per_kwh):
        fields = {"per_kwh": price, "estimated": float(plan.price_estimated[slot])}
        yield point("plan_price", plan.start_s + slot * SLOT_S, fields)
    for relay, slots in plan.on.items():
        power_w = site.heaters[relay].power_w if relay in site.heaters else 0.0
        blocks = [block for block in plan.blocks if block.relay == relay]
        for slot, on in enumerate(slots):
            start_s = plan.start_s + slot * SLOT_S
            # Every field is always written, or an older plan's would show through.
            reason = next((b.reason for b in blocks if b.start_s < start_s + SLOT_S and start_s < b.end_s), "")
            yield point("plan", start_s, {"on": float(on), "power_w": power_w * on, "reason": reason}, relay=relay)
    watched = {sensor.measures for sensor in site.sensors.values()} | {f"{name}.mean_c" for name in site.assets}
    watched |= {f"{name}.{band.keep}" for name, asset in site.assets.items() for band in asset.comfort}
    for key in filter(watched.__contains__, plan.expected):
        asset, _, name = key.partition(".")
        for slot, value in enumerate(plan.expected[key], 1):
            yield point("plan_expected", plan.start_s + slot * SLOT_S, {"value": value}, asset=asset, point=name)
