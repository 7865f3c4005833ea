"""The memory bandwidth that all ranks reach together, on arrays far larger than any cache."""

import numpy as np

from benchmarks.rank_program import WORLD, answer_with, stopwatch


def main(length: int) -> dict[str, float]:
    source, target = np.ones(length), np.ones(length)
    attempts: list[dict[str, float]] = [{} for _ in range(10)]
    for timings in attempts:
        with stopwatch(timings, "add"):
            target += source
    seconds = min(timings["add"] for timings in attempts)
    # Each pass reads two arrays and writes one.
    return {"gigabytes_per_second": 3 * source.nbytes * WORLD.size / seconds / 1e9}


if __name__ == "__main__":
    answer_with(main)
