"""Adds the switch type weir to mn: sudo mn --custom custom.py --switch weir --controller none"""
import inspect
import os
import sys

# mn executes this file's text, so __file__ is not set.
sys.path.insert(0, os.path.dirname(os.path.realpath(inspect.stack()[0].filename)))

from weir_mininet import WeirSwitch  # noqa: E402

switches = {"weir": WeirSwitch}
