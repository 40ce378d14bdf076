"""The Mininet switch.

weir shapes only what leaves a port, so no switch can shape what a host sends to it. A link with options for that
direction gets a weir of its own, the uplink, spliced in:

    h1-eth0 ---- weir7h [uplink] weir7s ---- s1-eth1 [switch]
"""
import atexit
import json
import zlib
from collections.abc import Iterator
from typing import Any

from mininet.link import Intf, TCIntf
from mininet.log import warn
from mininet.node import Switch

from .direction import Direction, label, peer, take_over
from .options import INTERFACE, OFFLOADS, port_keys
from .process import Keys, Weir, WeirError

_MININET_OPTIONS = {"inNamespace", "privateDirs", "isSwitch", "dpid", "listenPort"}


class WeirSwitch(Switch):
    """A learning switch that shapes its links. Its options are the top-level keys of weir's configuration."""

    def __init__(self, name: str, binary: str = "weir", **options: Any) -> None:
        self._binary = binary
        self._keys = {key: value for key, value in options.items() if key not in _MININET_OPTIONS}
        self._weirs: list[Weir] = []  # the switch, then its uplinks
        self._splices: dict[Intf, tuple[str, str]] = {}
        super().__init__(name, **{key: options[key] for key in options.keys() & _MININET_OPTIONS})
        atexit.register(self.stop)

    @property
    def api(self) -> str:
        """The address of the running switch's API, as `weir --api` takes it."""
        return self._running().address

    def stats(self) -> Keys:
        """Returns /v1/stats."""
        return self._running().request(self.name, "GET", "/v1/stats")

    def start(self, controllers: list[Any]) -> None:
        """Starts forwarding. A failure also stops the weir switches that this one is connected to."""
        if self._weirs:
            return
        if controllers:
            warn(f"*** {self}: weir learns addresses by itself, and does not use the controller\n")
        try:
            self._check_topology()
            self._start()
        except BaseException:
            for *_, switch in _paths(self):
                if isinstance(switch, WeirSwitch):
                    switch.stop(deleteIntfs=False)
            raise

    def stop(self, deleteIntfs: bool = True) -> None:
        while self._weirs:
            self._weirs.pop().stop()
        if deleteIntfs and self.shell:
            # pexec avoids the node's shell, which may be busy when a script fails.
            made = [intf.name for intf in self._ports() if intf.link]
            for name in made + [host_side for host_side, _ in self._splices.values()]:
                self.pexec(["ip", "link", "del", name])  # This fails if the other end was deleted first.
            self._splices.clear()
            atexit.unregister(self.stop)

    def connected(self) -> bool:
        return bool(self._weirs)

    def addIntf(self, intf: Intf, *args: Any, **options: Any) -> None:
        if self._weirs:
            warn(f"*** {self}: weir's ports are fixed, so {intf} is unused until the switch is stopped and started\n")
        super().addIntf(intf, *args, **options)

    def _running(self) -> Weir:
        if not self._weirs:
            raise WeirError(f"{self} is not running")
        return self._weirs[0]

    def _ports(self) -> list[Intf]:
        return [intf for intf in self.intfList() if intf is not getattr(self, "controlIntf", None)]

    def _check_topology(self) -> None:
        if len(self._ports()) < 2:
            raise WeirError(f"{self}: a weir switch needs two links or more, and this has {len(self._ports())}")
        for intf in self._ports():
            other = peer(intf)
            if other is None or not isinstance(other.node, Switch):
                continue
            for path in _paths(other.node, without=intf.link):
                if path[-1] is self:
                    loop = " - ".join(switch.name for switch in [self, *path])
                    raise WeirError(f"the switches {loop} form a loop, and weir does not break loops: remove a link")

    def _start(self) -> None:
        ports = self._ports()
        switch = self._prepare(self.name, self._keys, [(intf, intf.name) for intf in ports])
        directions: dict[Intf, Direction | None] = {intf: Direction(label(intf), switch, intf.name) for intf in ports}
        for intf in ports:
            other = peer(intf)
            if other is not None and not isinstance(other.node, WeirSwitch):
                directions[other] = self._prepare_uplink(intf, other) if _keys(other) else None
        for intf, direction in directions.items():
            if isinstance(intf, TCIntf) and direction:
                intf.node.pexec(["tc", "qdisc", "del", "dev", intf.name, "root"])  # This fails if there is none.
            take_over(intf, direction)
        for weir in self._weirs:
            weir.start(self)

    def _prepare_uplink(self, intf: Intf, sender: Intf) -> Direction:
        if intf not in self._splices:
            self._splice(intf)
        host_side, switch_side = self._splices[intf]
        keys = {key: self._keys[key] for key in self._keys.keys() & {"seed", "allow_capture"}}
        if str(self._keys.get("listen")).endswith(":0"):
            keys["listen"] = self._keys["listen"]
        uplink = self._prepare(label(sender), keys, [(sender, switch_side), (None, host_side)])
        return Direction(label(sender), uplink, switch_side)

    def _prepare(self, name: str, keys: Keys, ports: list[tuple[Intf | None, str]]) -> Weir:
        """Adds a weir. Each port is a pair: the Mininet interface whose options it takes, and its device's name."""
        config: Keys = {"spin": False, **keys}
        config["ports"] = [{**(_keys(intf) if intf else {}), "name": device} for intf, device in ports]
        # Each weir gets its own seed, or all links would lose packets in the same pattern.
        config["seed"] = zlib.crc32(f"{keys.get('seed', 1)} {name}".encode())
        labels = [label(intf) if intf else name for intf, _ in ports]
        weir = Weir(name, self._binary, config, labels)
        self._weirs.append(weir)
        return weir

    def _splice(self, intf: Intf) -> None:
        """Renames the switch's end of a link for the uplink, and gives the old name to one end of a new veth."""
        old = json.loads(self._ip("-json", "link", "show", "dev", intf.name))[0]
        host_side = f"weir{old['ifindex']}h"
        switch_side = f"weir{old['ifindex']}s"
        mtu = str(old["mtu"])
        self._ip("link", "set", "dev", intf.name, "down")
        self._ip("link", "set", "dev", intf.name, "name", host_side)
        self._splices[intf] = host_side, switch_side
        self._ip("link", "add", "name", intf.name, "address", old["address"], "mtu", mtu,
                 "type", "veth", "peer", "name", switch_side, "mtu", mtu)
        self._ip("link", "set", "dev", host_side, "up")
        self._ip("link", "set", "dev", switch_side, "up")
        if "UP" in old["flags"]:
            self._ip("link", "set", "dev", intf.name, "up")

    def _ip(self, *args: str) -> str:
        out, complaint, status = self.pexec(["ip", *args])
        if status != 0:
            raise WeirError(f"{self}: ip {' '.join(args)}: {complaint.strip()}")
        return str(out)


def _keys(intf: Intf) -> Keys:
    """Returns the keys of the port that shapes what leaves an interface."""
    applied = INTERFACE | OFFLOADS if isinstance(intf, TCIntf) else INTERFACE
    return port_keys(label(intf), {key: value for key, value in intf.params.items() if key not in applied})


def _paths(start: Switch, without: Any = None) -> Iterator[list[Switch]]:
    """Yields a shortest path to each switch that frames reach from start, leaving out one link."""
    paths = [[start]]
    seen = {start}
    for path in paths:  # The list grows as it is read, which makes this a breadth-first search.
        yield path
        for intf in path[-1].intfList():
            other = peer(intf)
            if other and intf.link is not without and isinstance(other.node, Switch) and other.node not in seen:
                seen.add(other.node)
                paths.append([*path, other.node])
