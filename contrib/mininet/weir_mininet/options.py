"""Turns a link's options, in Mininet's words or weir's, into the keys of a weir port."""
import re
from pathlib import Path

from .process import Keys, WeirError

# What Mininet itself applies to any interface, and to those of a TCLink.
INTERFACE = {"mac", "ip", "ifconfig", "up"}
OFFLOADS = {"gro", "disable_gro", "txo", "rxo"}

_TC_ONLY = ("use_tbf", "use_hfsc", "latency_ms", "speedup")
_BARE_UNITS = {"delay": "us", "jitter": "us", "loss": "%"}  # as netem reads them


def port_keys(label: str, options: Keys) -> Keys:
    """An option that is not Mininet's stays as it is, for weir to take or refuse."""
    keys = {key: value for key, value in options.items() if value is not None}

    def translate(option: str, key: str, value: str) -> None:
        if key in keys:
            raise WeirError(f"{label}: {option} contradicts {key}: give one of the two")
        keys[key] = value

    keys.pop("use_htb", None)  # asks for what bw does anyway
    for option in _TC_ONLY:
        if keys.pop(option, None):
            raise WeirError(f"{label}: {option} tunes tc's shaper, which weir replaces: leave it out")

    for key, unit in _BARE_UNITS.items():
        if re.fullmatch(r"[-+.\de]+", str(keys.get(key, ""))):
            keys[key] = f"{keys[key]}{unit}"

    if "bw" in keys:
        translate("bw", "rate", f"{keys.pop('bw')}mbit")
        keys.setdefault("overhead", 0)  # as tc counts

    limit, ecn, red = (keys.pop(option, None) for option in ("max_queue_size", "enable_ecn", "enable_red"))
    if ecn or red:  # with Mininet's thresholds
        size = "1000000" if limit is None else f"{limit}p"
        qdisc = f"red limit {size} min 30000 max 35000 avpkt 1500 burst 20 probability 1"
        translate("enable_ecn" if ecn else "enable_red", "qdisc", f"{qdisc} ecn" if ecn else qdisc)
    elif limit is not None:
        translate("max_queue_size", "qdisc", f"fifo limit {limit}")

    if "trace_file" in keys:  # the API reads no file
        try:
            translate("trace_file", "trace", Path(keys.pop("trace_file")).read_text())
        except (OSError, ValueError) as error:
            raise WeirError(f"{label}: trace_file: {error}") from None
    return keys
