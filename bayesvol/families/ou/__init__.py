"""Variance as an Ornstein-Uhlenbeck process with upward jumps (Christensen and Posedel 2010)."""
