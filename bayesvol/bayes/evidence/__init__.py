"""The integral of a program's density: a reference law, annealing from it, and Bennett's ratio."""
