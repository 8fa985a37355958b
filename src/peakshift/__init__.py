"""Peakshift: an exact, repeatable emulator of demand response over MQTT."""

import lazy_loader

__version__ = "0.3.0"

# The names in __init__.pyi load on first use, so that `--help` and a policy file pay for nothing heavy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
