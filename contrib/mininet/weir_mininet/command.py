"""The command weir of Mininet's CLI."""
import shlex

from mininet.cli import CLI
from mininet.log import error, output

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
        if not words:
            nodes = cli.mn.switches + cli.mn.hosts
            shaped = (getattr(intf, "weir_direction", None) for node in nodes for intf in node.intfList())
            for direction in shaped:
                if direction and direction.weir.address:
                    output(f"{_describe(direction)}; API {direction.weir.address}\n")
            return
        if len(words) < 2 or not all("=" in word for word in words[2:]):
            raise WeirError('usage: weir [FROM TO [OPTION=VALUE...]], as in: weir s1 s2 rate=5mbit qdisc="dctcp k 20"')
        for name in words[:2]:
            if name not in cli.mn:
                raise WeirError(f"there is no node {name!r}")
        direction = between(cli.mn[words[0]], cli.mn[words[1]])
        if words[2:]:
            direction.change(dict(word.split("=", 1) for word in words[2:]))
        output(_describe(direction) + "\n")
    except (WeirError, ValueError) as fault:
        error(f"*** {fault}\n")


def _describe(direction: Direction) -> str:
    settings, counters = direction.settings(), direction.stats()
    rate = "varying" if "schedule" in settings or "trace" in settings else settings["rate"]
    if rate == "0bit":
        rate = "unlimited"
    return (f"{direction.label}: rate {rate}, delay {settings['delay']}, loss {settings['loss']}, "
            f"qdisc {counters['qdisc']}; {counters['tx_packets']} sent, {counters['backlog_packets']} waiting, "
            f"{counters['marks']} marked, {sum(counters['drops'].values())} dropped")
