"""Writes hamlet.csv: sixteen invented weeks of hourly load and solar readings."""

import csv
import math
import random
import sys
from datetime import datetime, timedelta

random.seed(1)
with open(sys.argv[1] if len(sys.argv) > 1 else "hamlet.csv", "w", newline="") as file:
    table = csv.writer(file, lineterminator="\n")
    table.writerow(["Time", "Load (kW)", "PV (kW)"])
    bustle_kw = 0.0
    for hours in range(16 * 7 * 24):
        time = datetime(2025, 3, 3) + timedelta(hours=hours)
        if time.hour == 0:
            clearness = random.betavariate(5, 2)
        bustle_kw = 0.7 * bustle_kw + random.gauss(0, 0.9)
        peaks_kw = 3 * math.exp(-(((time.hour - 7) / 1.5) ** 2)) + 7 * math.exp(
            -(((time.hour - 19) / 2.5) ** 2)
        )
        solar_kw = 28 * clearness * max(0, math.cos((time.hour - 12) * math.pi / 13))
        table.writerow(
            [f"{time:%Y-%m-%d %H:%M}", f"{max(0.5, 6 + peaks_kw + bustle_kw):.1f}", f"{solar_kw:.1f}"]
        )
