"""Classical estimation in plain NumPy and SciPy."""
