"""Gives mn the switch weir: sudo mn --custom custom.py --switch weir --controller none"""
import inspect
import os
import sys

# mn runs this file's text, which leaves it no __file__.
sys.path.insert(0, os.path.dirname(os.path.realpath(inspect.stack()[0].filename)))

from weir_mininet import WeirSwitch  # noqa: E402

switches = {"weir": WeirSwitch}
