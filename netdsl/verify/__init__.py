"""Certificates, checked in plain NumPy on the original model. Shares no code with any backend."""

from netdsl.verify.verdict import certify, take_on_trust

__all__ = ["certify", "take_on_trust"]
