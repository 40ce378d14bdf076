"""One direction of a link, and the weir port that shapes it."""
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from mininet.link import Intf
from mininet.node import Node

from .options import INTERFACE, port_keys
from .process import Keys, Weir, WeirError

_UNSHAPED = {"rate": 0, "overhead": 24, "delay": 0, "jitter": 0, "distribution": "uniform", "reorder": False,
             "loss": 0, "qdisc": "fifo"}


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
    """Changes the named options for what source sends to its neighbour target, and returns those in force."""
    return between(source, target).change(options)


def stats(source: Node, target: Node) -> Keys:
    """Returns the counters of what source sends to its neighbour target, as a port's in /v1/stats."""
    return between(source, target).stats()


def between(source: Node, target: Node) -> Direction:
    links = source.connectionsTo(target)
    if len(links) != 1:
        raise WeirError(f"{source} and {target} have {len(links)} links between them, and this needs one")
    return _leaving(links[0][0])


def _leaving(intf: Intf) -> Direction:
    direction: Direction | None = getattr(intf, "weir_direction", None)
    if direction is None:
        raise WeirError(f"no weir shapes {label(intf)}: it takes a started WeirSwitch at one end, and from a host "
                        "an option on the link at the start, such as rate=0")
    return direction


def take_over(intf: Intf, direction: Direction | None) -> None:
    """Sends intf.config(bw=...) to weir from now on, as weir's frames would pass tc's queues by."""
    def config(**options: Any) -> Keys:
        shaping = {key: value for key, value in options.items() if key not in INTERFACE}
        if shaping:
            _leaving(intf).replace(shaping)
        result: Keys = Intf.config(intf, **{key: options[key] for key in options.keys() & INTERFACE})
        return result

    intf.weir_direction, intf.config = direction, config


def peer(intf: Intf) -> Intf | None:
    """The other end, unless intf is a card of the machine's."""
    if intf.link is None:
        return None
    return intf.link.intf2 if intf.link.intf1 is intf else intf.link.intf1


def label(intf: Intf) -> str:
    other = peer(intf)
    return f"{intf.node} to {other.node if other else intf}"
