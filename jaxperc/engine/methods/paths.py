"""Best paths, one after another, distilled together."""

from jaxperc.engine.methods.base import Method, Setup
from jaxperc.runtime.devices import Capacity
from jaxperc_kernels.search import paths


class Paths(Method):
    def set_up(self, points: int, capacity: Capacity, keeps_programs: bool) -> Setup:
        return Setup(paths.Paths(*capacity, keeps_programs), self.graph, self.link_room)
