"""Time and memory to read and fit ten years of minutes, in two spellings, beside pandas alone."""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from mg_env import fit_site

FORMS = {
    "ISO dates, commas": ("%Y-%m-%d", ",", "."),
    "Day-first dates, semicolons, decimal commas": ("%d/%m/%Y", ";", ","),
}


def write_minutes(path: Path, days: int, date_format: str, separator: str, decimal: str) -> None:
    random = np.random.default_rng(0)
    clocks = [f"{minute // 60:02}:{minute % 60:02}:00" for minute in range(1440)]
    numbers = np.array([f"{value / 1000:.3f}".replace(".", decimal) for value in range(50_000)], dtype=object)
    with path.open("w") as file:
        file.write(separator.join(["time", "load_kw", "solar_kw", "wind_kw"]) + "\n")
        for day in (np.datetime64("2015-01-01") + np.arange(days)).tolist():
            date = day.strftime(date_format) + " "
            rows = zip(clocks, *random.choice(numbers, (3, 1440)), strict=True)
            file.writelines(f"{date}{separator.join(row)}\n" for row in rows)


def measure(path: Path, *form: str) -> str:
    start = time.process_time()
    rows = fit_site(path, day_first=True).summary["rows"]
    seconds = time.process_time() - start
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    return (
        f"{rows:,} rows, {path.stat().st_size / 1e6:.0f} MB, {seconds:.1f} CPU s, {peak_gb:.2f} GB at peak, "
        f"{seconds / measure_pandas(path, *form):.2f} times as long as pandas takes to parse it"
    )


def measure_pandas(path: Path, date_format: str, separator: str, decimal: str) -> float:
    """The least that any reader must do, when it is told the spelling."""
    start = time.process_time()
    pd.to_datetime(
        pd.read_csv(path, sep=separator, decimal=decimal)["time"], format=f"{date_format} %H:%M:%S"
    )
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=3653)
    days = parser.parse_args().days
    for name, form in FORMS.items():
        fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        with tempfile.TemporaryDirectory() as folder, fresh:
            path = Path(folder) / "minutes.csv"
            write_minutes(path, days, *form)
            print(f"{name}: {fresh.submit(measure, path, *form).result()}", flush=True)


if __name__ == "__main__":
    main()
