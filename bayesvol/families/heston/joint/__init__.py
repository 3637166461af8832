"""Returns, realized variance and implied variance together (Bollerslev and Zhou 2003)."""
