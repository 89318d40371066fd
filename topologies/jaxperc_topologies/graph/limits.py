"""The largest input that is accepted. docs/networks.md states the same figures."""

from jaxperc_topologies.graph.errors import InputError

MAX_NODES = 300_000
MAX_LINKS = 1_000_000
MAX_FILE_BYTES = 100 * 2**20
MAX_NESTING = 100


def check_size(what: str, nodes: float, links: float) -> None:
    """Refuse a network that has, or would have, too many nodes or links."""
    for count, limit, noun in ((nodes, MAX_NODES, "nodes"), (links, MAX_LINKS, "links")):
        if count > limit:
            raise InputError(
                f"{what} is too large: it has about {round(count):,} {noun}, "
                f"and the limit is {limit:,}."
            )
