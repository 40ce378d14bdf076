"""Keeps Mininet from changing the machine. Tests import it, or give it to mn --custom."""
import sys

import mininet.net

mininet.net.fixLimits = lambda: None  # it raises sysctls that no namespace confines


def cleanup() -> None:
    """Replaces what mn calls after an error, which kills processes by name and deletes files in /tmp."""
    sys.exit(1)
