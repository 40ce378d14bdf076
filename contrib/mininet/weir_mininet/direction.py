"""One direction of a link, and the weir port that shapes it."""
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from mininet.link import Intf
from mininet.node import Node

from .options import INTERFACE, port_keys
from .process import Keys, Weir, WeirError

_UNSHAPED = {"rate": 0, "overhead": 24, "delay": 0, "jitter": 0, "distribution": "uniform", "reorder": False,
             "loss": 0, "join": True, "qdisc": "fifo"}


@dataclass
class Direction:
    label: str
    weir: Weir
    port: str

    @property
    def _path(self) -> str:
        return "/v1/ports/" + quote(self.port, safe="")

    def settings(self) -> Keys:
        return self.weir.request(self.label, "GET", self._path)

    def change(self, options: Keys) -> Keys:
        return self.weir.request(self.label, "PATCH", self._path, port_keys(self.label, options))

    def replace(self, options: Keys) -> Keys:
        """Like change, but what the options leave out returns to its default."""
        return self.change({**_UNSHAPED, **port_keys(self.label, options)})

    def stats(self) -> Keys:
        ports: list[Keys] = self.weir.request(self.label, "GET", "/v1/stats")["ports"]
        return next(port for port in ports if port["name"] == self.port)


def shape(source: Node, target: Node, **options: Any) -> Keys:
    """Changes the named options for what source sends to its neighbour target, and returns all its settings."""
    return between(source, target).change(options)


def stats(source: Node, target: Node) -> Keys:
    """Returns the counters of what source sends to its neighbour target, in the form of a port in /v1/stats."""
    return between(source, target).stats()


def between(source: Node, target: Node) -> Direction:
    links = source.connectionsTo(target)
    if len(links) != 1:
        raise WeirError(f"{source} and {target} have {len(links)} links between them, but there must be exactly one")
    source_intf, _ = links[0]
    return _leaving(source_intf)


def _leaving(intf: Intf) -> Direction:
    direction: Direction | None = getattr(intf, "weir_direction", None)
    if direction is None:
        raise WeirError(f"no weir shapes {label(intf)}: the link needs a started WeirSwitch at one end, and traffic "
                        "from a host is shaped only if the link had an option at the start, such as rate=0")
    return direction


def take_over(intf: Intf, direction: Direction | None) -> None:
    """Redirects intf.config(bw=...) to weir, because the frames that weir sends bypass tc's queues."""
    def config(**options: Any) -> Keys:
        shaping = {key: value for key, value in options.items() if key not in INTERFACE}
        if shaping:
            _leaving(intf).replace(shaping)
        result: Keys = Intf.config(intf, **{key: options[key] for key in options.keys() & INTERFACE})
        return result

    intf.weir_direction = direction
    intf.config = config


def peer(intf: Intf) -> Intf | None:
    """Returns the other end of the link, or None if intf is one of the machine's own interfaces."""
    if intf.link is None:
        return None
    return intf.link.intf2 if intf.link.intf1 is intf else intf.link.intf1


def label(intf: Intf) -> str:
    other = peer(intf)
    return f"{intf.node} to {other.node if other else intf}"
