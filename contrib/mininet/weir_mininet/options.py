"""Turns a link's options, in Mininet's words or weir's, into the keys of a weir port."""
import re
from pathlib import Path

from .process import Keys, WeirError

# Mininet applies these options itself: the first set to any interface, and the second to those of a TCLink.
INTERFACE = {"mac", "ip", "ifconfig", "up"}
OFFLOADS = {"gro", "disable_gro", "txo", "rxo"}

_TC_ONLY = ("use_tbf", "use_hfsc", "latency_ms", "speedup")
_BARE_UNITS = {"delay": "us", "jitter": "us", "loss": "%"}  # netem's units for a bare number


def port_keys(label: str, options: Keys) -> Keys:
    """Translates Mininet's options. Any other option is passed on unchanged, for weir to accept or reject."""
    keys = {key: value for key, value in options.items() if value is not None}

    def translate(option: str, key: str, value: str) -> None:
        if key in keys:
            raise WeirError(f"{label}: {option} contradicts {key}: give one of the two")
        keys[key] = value

    keys.pop("use_htb", None)  # It asks only for what bw does anyway.
    for option in _TC_ONLY:
        if keys.pop(option, None):
            raise WeirError(f"{label}: {option} tunes tc's shaper, which weir replaces: leave it out")

    for key, unit in _BARE_UNITS.items():
        if re.fullmatch(r"[-+.\de]+", str(keys.get(key, ""))):
            keys[key] = f"{keys[key]}{unit}"

    if "bw" in keys:
        translate("bw", "rate", f"{keys.pop('bw')}mbit")
        keys.setdefault("overhead", 0)  # tc counts no overhead.

    limit = keys.pop("max_queue_size", None)
    ecn = keys.pop("enable_ecn", None)
    red = keys.pop("enable_red", None)
    if ecn or red:
        # These are the parameters that Mininet gives to tc's RED.
        size = "1000000" if limit is None else f"{limit}p"
        qdisc = f"red limit {size} min 30000 max 35000 avpkt 1500 burst 20 probability 1"
        if ecn:
            translate("enable_ecn", "qdisc", f"{qdisc} ecn")
        else:
            translate("enable_red", "qdisc", qdisc)
    elif limit is not None:
        translate("max_queue_size", "qdisc", f"fifo limit {limit}")

    if "trace_file" in keys:  # The API opens no files, so it gets the contents.
        try:
            translate("trace_file", "trace", Path(keys.pop("trace_file")).read_text())
        except (OSError, ValueError) as error:
            raise WeirError(f"{label}: trace_file: {error}") from None
    return keys
