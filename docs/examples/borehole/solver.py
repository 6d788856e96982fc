"""A stand-in for your solver, which knows nothing of latgen: python3 solver.py < runs.csv > results.csv

It gives the steady flow of water, in m^3/yr, through a borehole that joins two aquifers.
"""

import csv
import math
import sys


def flow(run: dict[str, float]) -> float:
    radius = run["borehole radius"]
    spread = math.log(run["radius of influence"] / radius)
    aquifers = spread * (1 / run["upper transmissivity"] + 1 / run["lower transmissivity"])
    borehole = 2 * run["borehole length"] / (radius**2 * run["conductivity"])
    return 2 * math.pi * (run["upper head"] - run["lower head"]) / (aquifers + borehole)


if __name__ == "__main__":
    print("k,flow,status")
    for row in csv.DictReader(sys.stdin):
        print(f"{row['k']},{flow({name: float(value) for name, value in row.items()}):.8g},converged")
