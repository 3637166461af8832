"""Readers for the publishers' files that the papers use."""

from bayesvol.data.publishers.cboe import read_cboe_quotes

__all__ = ["read_cboe_quotes"]
