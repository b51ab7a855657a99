"""The charging plan: optimised on a reduced model that is derived from the twin, then checked on the full one."""

from twin.control.planner.planner import Planner

__all__ = ["Planner"]
