"""weir as a Mininet switch: see docs/how-to/mininet.md.

Importing this package adds the command weir to Mininet's CLI.
"""
from mininet.cli import CLI

from .command import do_weir
from .direction import shape, stats
from .process import WeirError
from .switch import WeirSwitch

__all__ = ["WeirError", "WeirSwitch", "shape", "stats"]

CLI.do_weir = do_weir
