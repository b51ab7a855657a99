"""How the twin learns from readings."""

from twin.site.base import Section


class Estimation(Section):
    pass
