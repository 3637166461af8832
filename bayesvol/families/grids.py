"""What the grid filters' recursions share."""

from bayesvol.arrays import Array
from bayesvol.jit import kernel


@kernel
def fill_quantiles(
    grid: Array, mass: Array, low: int, high: int, levels: Array, out: Array
) -> None:
    """Each point of an even grid has its mass spread evenly over its cell."""
    total, below, i = mass[low:high].sum(), 0.0, low
    for k in range(levels.size):
        while i < high - 1 and below + mass[i] < levels[k] * total:
            below, i = below + mass[i], i + 1
        out[k] = grid[i] + ((levels[k] * total - below) / mass[i] - 0.5) * (grid[1] - grid[0])
