"""The storage node's reference cases."""

from twin.models import storage_node
from twin.models.base import Setting
from twin.models.storage_node.day import periodic_day
from twin.models.storage_node.paper import PaperNode
from twin.site.storage_node import StorageNode, Strip
from twin.studies.design.node import NIGHT, PAPER_W_M, paper_site
from twin.studies.reference.case import Case

FINE = "independent solution, 7.5 mm grid"
PAPER = "Kostowski et al. (our assumed geometry)"


def cases() -> list[Case]:
    spec, powers_w = paper_site().assets["node"], (PAPER_W_M * NIGHT).tolist()
    assert isinstance(spec, StorageNode)
    day = periodic_day(storage_node.build(spec, Setting()), powers_w)
    explicit = PaperNode(spec, Setting())
    paper_day = periodic_day(explicit, powers_w)
    limit_min = explicit.step_limit_s(paper_day.states, {"room_c": 20.0}) / 60
    found = [
        Case("heat released in hours 6-15", "%", 46.6, 100 * day.share(6, 15), 0.5, FINE),
        Case("least release", "W", 25.6, float(day.release_w.min()), 0.5, FINE),
        Case("most release", "W", 52.3, float(day.release_w.max()), 0.5, FINE),
        Case("hottest concrete", "°C", 62, float(day.hottest_c.max()), 0.5, FINE),
        Case("a day's release", "Wh", sum(powers_w), float(day.released_j.sum()) / 3600, 0.1, "the day's charge"),
        Case("paper's scheme: hours 6-15", "%", 47, 100 * paper_day.share(6, 15), 0.5, PAPER),
        Case("paper's scheme: step limit", "min", 4.7, limit_min, 0.3, PAPER),
    ]
    for strip in (Strip(on="ceiling"), Strip(on="core")):
        moved = spec.model_copy(update={"strip": strip})
        ours, theirs = (
            100 * periodic_day(node, powers_w).share(6, 15)
            for node in (storage_node.build(moved, Setting()), PaperNode(moved, Setting()))
        )
        found.append(Case(f"strip {strip.on}: hours 6-15", "%", theirs, ours, 0.5, "the paper's scheme"))
    return found
