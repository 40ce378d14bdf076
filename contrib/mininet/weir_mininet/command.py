"""The weir command in Mininet's CLI."""
import shlex

from mininet.cli import CLI
from mininet.log import error, output
from mininet.net import Mininet

from .direction import Direction, between
from .process import WeirError


def do_weir(cli: CLI, line: str) -> None:
    """Show or change the links that weir shapes.
       weir                           every direction: its settings, counters and API
       weir FROM TO                   what FROM sends to its neighbour TO
       weir FROM TO OPTION=VALUE...   change it, as in: weir s1 s2 rate=5mbit qdisc="dctcp k 20"
    """
    try:
        words = shlex.split(line)
        if words:
            _show_or_change(cli.mn, words)
        else:
            _show_all(cli.mn)
    except (WeirError, ValueError) as fault:
        error(f"*** {fault}\n")


def _show_all(net: Mininet) -> None:
    for node in net.switches + net.hosts:
        for intf in node.intfList():
            direction = getattr(intf, "weir_direction", None)
            if direction and direction.weir.address:
                output(f"{_describe(direction)}; API {direction.weir.address}\n")


def _show_or_change(net: Mininet, words: list[str]) -> None:
    names = words[:2]
    options = words[2:]
    if len(names) < 2 or not all("=" in option for option in options):
        raise WeirError('usage: weir [FROM TO [OPTION=VALUE...]], as in: weir s1 s2 rate=5mbit qdisc="dctcp k 20"')
    for name in names:
        if name not in net:
            raise WeirError(f"there is no node {name!r}")
    direction = between(net[names[0]], net[names[1]])
    if options:
        direction.change(dict(option.split("=", 1) for option in options))
    output(_describe(direction) + "\n")


def _describe(direction: Direction) -> str:
    settings = direction.settings()
    counters = direction.stats()
    rate = settings["rate"]
    if "schedule" in settings or "trace" in settings:
        rate = "varying"
    elif rate == "0bit":
        rate = "unlimited"
    return (f"{direction.label}: rate {rate}, delay {settings['delay']}, loss {settings['loss']}, "
            f"qdisc {counters['qdisc']}; {counters['tx_packets']} sent, {counters['backlog_packets']} waiting, "
            f"{counters['marks']} marked, {sum(counters['drops'].values())} dropped")
