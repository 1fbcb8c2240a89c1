"""An impossible, isolated reading is a gap. A real peak stays."""

import numpy as np
import pytest

ROWS = np.arange(2000)
QUIET_KW = 0.1 + ROWS * 7 % 11 / 100
SUN_KW = 3 * np.sin((ROWS % 96 - 24) / 48 * np.pi).clip(0)


def changed(kw, at, to):
    return np.where(np.isin(ROWS, at), to, kw)


def table(**columns):
    lines = (",".join(map(str, row)) + "\n" for row in zip(ROWS / 4, *columns.values(), strict=True))
    return f"hour,{','.join(columns)}\n" + "".join(lines)


WILD = {
    "a spike in a house": ({"load_kw": changed(QUIET_KW, 500, 65.535)}, [500]),
    "the first and the last reading": ({"load_kw": changed(QUIET_KW, [0, 1999], 999)}, [0, 1999]),
    "two in a row": ({"load_kw": changed(1000 * QUIET_KW, [500, 501], 2000)}, [500, 501]),
    "a dip that outweighs the rest": ({"load_kw": changed(QUIET_KW, 500, -1e6)}, [500]),
    "spikes of two sizes": ({"load_kw": changed(changed(QUIET_KW, 9, 1e9), 500, 300)}, [9, 500]),
    "a fault's code, again and again": (
        {"load_kw": changed(QUIET_KW, ROWS[7::130], 65535)},
        ROWS[7::130].tolist(),
    ),
    "panels far beyond their size": ({"load_kw": QUIET_KW, "pv_kw": changed(SUN_KW, 500, 30)}, [500]),
    "panels that draw power": ({"load_kw": QUIET_KW, "pv_kw": changed(SUN_KW, 500, -8)}, [500]),
}
REAL = {
    "one kettle in a quiet house": {"load_kw": changed(QUIET_KW, 500, 3)},
    "one shower and a car": {"load_kw": changed(QUIET_KW, 500, 32)},
    "a pump that runs once, for a while": {"load_kw": changed(10 * QUIET_KW, range(500, 503), 200)},
    "a furnace each day": {"load_kw": changed(10 * QUIET_KW, ROWS[40::96], 200)},
    "a town's record": {"load_kw": changed(10_000 * QUIET_KW, 500, 6000)},
    "a town's one export": {"import_kw": 10_000 * QUIET_KW, "export_kw": changed(0, 500, 400)},
    "a town's one surplus": {"residual_kw": changed(10_000 * QUIET_KW, 500, -400)},
}


@pytest.mark.parametrize("case", WILD)
def test_a_wild_reading_is_a_gap(read, case):
    columns, rows = WILD[case]
    readings = read(table(**columns))
    assert np.flatnonzero(readings.filled | np.isnan(readings.residual_kw)).tolist() == rows
    assert f"Took {len(rows)} wild reading(s)" in " ".join(readings.notes)
    kept = read(table(**columns), keep_wild=True)
    np.testing.assert_allclose(kept.residual_kw, columns["load_kw"] - columns.get("pv_kw", 0))


@pytest.mark.parametrize("case", REAL)
def test_a_real_peak_stays(read, case):
    drawn_kw, *fed_kw = REAL[case].values()
    np.testing.assert_allclose(read(table(**REAL[case])).residual_kw, drawn_kw - sum(fed_kw))
