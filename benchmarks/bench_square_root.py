"""The smallest bulk effective draws a second of SquareRootSV, in both timings.

5,030 S&P 500 returns. Two chains of 1,000 draws on two cores; the pilot run and warm-up count, and
compilation does not.
"""

import argparse

from mixing import nuts, print_heading, print_row

import bayesvol as bv


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = parser.parse_args().seeds
    print_heading(seeds)
    for timing in ("same_day", "next_day"):
        model = bv.SquareRootSV(bv.datasets.sp500(), timing=timing)
        print_row(f"SquareRootSV, {timing}", nuts(model), seeds)


if __name__ == "__main__":
    main()
