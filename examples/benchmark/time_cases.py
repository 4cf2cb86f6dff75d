"""Print, as JSON, how the qbeam on the path does on each case. Any release can run this."""

import json
import time
from statistics import median

from cases import CASES, scaled

import qbeam

SEEDS = range(9)

if __name__ == "__main__":
    qbeam.optimize(scaled(40).problem())
    figures = {}
    for case in CASES:
        times, efficiencies = [], []
        for seed in SEEDS:
            began = time.perf_counter()
            result = qbeam.optimize(case.problem(), seed=seed)
            times.append(time.perf_counter() - began)
            efficiencies.append(result.efficiency)
        figures[str(case)] = median(times), median(efficiencies)
    print(json.dumps(figures))
