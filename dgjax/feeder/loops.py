"""The part of a network that its loops involve."""

from dgjax.feeder.network import Network


def loop_nodes(network: Network) -> list[int]:
    """The nodes between the links and the sources, each after the node that feeds it. Only their angles matter."""
    links, found = slice(network.lines - network.links, None), set()
    for node in (*network.near[links].tolist(), *network.far[links].tolist()):
        while node >= network.sources and node not in found:
            found.add(node)
            node = int(network.near[node - network.sources])
    return sorted(found)
