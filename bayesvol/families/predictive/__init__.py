"""Predictive regressions of returns (Bollerslev and Zhou 2007)."""
