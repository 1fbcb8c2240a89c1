"""NEM12, days as rows or columns, R's row names, stamps at the end, and steps that change."""

import numpy as np
import pandas as pd
import pytest

from mg_env.errors import InputError

KW = 1 + np.arange(96) * 7 % 11 / 10
STARTS = pd.date_range("2023-05-15", periods=96, freq="30min")
STEP = pd.Timedelta(minutes=30)


def channel(suffix, minutes=30, unit="kWh", nmi="6000000001"):
    return f"200,{nmi},E1B1,1,{suffix},N1,M1,{unit},{minutes},\n"


def day(number, value, minutes=30, quality="A", updated="20230601000000"):
    return f"300,202305{number},{f'{value},' * (1440 // minutes)}{quality},,,{updated},\n"


def nem12(*records):
    return "100,NEM12,202306010000,FROM,TO\n" + "".join(records) + "900\n"


E1 = channel("E1") + day(15, 1) + day(16, 2)
NEM12 = {
    "no header record": (E1, [2, 4]),
    "a controlled load at 5 min": (nem12(E1, channel("E2", 5, "WH"), day(15, 250, 5), day(16, 0, 5)), [5, 4]),
    "export at 15 min": (nem12(E1, channel("B1", 15), day(15, 1, 15), day(16, 0, 15)), [-2, 4]),
    "reactive channels": (nem12(channel("Q1", unit="KVARH"), day(15, 9), day(16, 9), E1), [2, 4]),
    "a new meter at 5 min": (nem12(channel("E1"), day(15, 1), channel("E1", 5), day(16, 0.5, 5)), [2, 6]),
    "a revised day": (
        nem12(E1, day(15, 3, updated="20230602000000"), day(16, 9, updated="20230520000000")),
        [6, 4],
    ),
    "B2B records": (nem12(E1, "500,O,S01,20230516000000,\n"), [2, 4]),
    "padded by a spreadsheet": (nem12(E1).replace("\n", ",,,,,\n"), [2, 4]),
}


@pytest.mark.parametrize("variant", NEM12)
def test_nem12(read, variant):
    text, daily_kw = NEM12[variant]
    readings = read(text)
    assert (readings.step_hours, readings.start_hour) == (0.5, 0)
    np.testing.assert_allclose(readings.residual_kw, np.repeat(daily_kw, 48))


def test_null_readings_of_nem12_are_gaps(read):
    varied = day(17, 0, quality="V") + "400,1,10,A,,\n400,11,12,N,,\n400,13,48,S53,32,\n"
    readings = read(nem12(E1, varied, day(18, 0, quality="N"), day(19, 1)))
    assert np.flatnonzero(readings.filled).tolist() == [106, 107]
    assert np.flatnonzero(np.isnan(readings.load_kw)).tolist() == [*range(144, 192)]


def test_two_nmis_need_a_choice(read):
    text = nem12(E1, channel("E1", nmi="6000000002"), day(15, 5), day(16, 5))
    with pytest.raises(InputError, match="`meter` to '6000000001' or '6000000002'"):
        read(text)
    assert read(text, meter=6000000002).load_kw.mean() == 10
    assert read(text, meter="all").load_kw.mean() == 13
    with pytest.raises(InputError, match="no meter '7'"):
        read(text, meter=7)


def test_nem12_keeps_standard_time(read):
    assert read(nem12(E1).replace("202305", "202301"), time_zone="Australia/Sydney").start_hour == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (nem12(channel("E1", 15), day(15, 1)), "line 3 does not hold the 96 readings"),
        (nem12(channel("E1"), day(15, 1, 15)), "line 3 does not hold the 48 readings"),
        (nem12(channel("E1", 7), day(15, 1)), "line 2: '7' is not a NEM12 interval length"),
        (nem12(day(15, 1)), "line 2 begins with '300'"),
        (nem12(E1, "400,40,60,N,,\n"), "line 5: '40' to '60' are not intervals"),
        (nem12(E1, day(17, "x")), "line 5: 'x' in 'value' is not a number"),
        (nem12(E1).replace("NEM12", "NEM13"), "is NEM13"),
    ],
)
def test_a_fault_in_nem12_is_named(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def by_day(headings, before="", cell="{}", total=False):
    lines = [
        ",".join([f"2023-05-{15 + at}", *map(cell.format, kw), *[str(kw.sum())] * total]) + "\n"
        for at, kw in enumerate(KW.reshape(2, 48) / 2)
    ]
    return f"{before}Date,{','.join(headings)}\n" + "".join(lines)


def stamped(times, name="time", before=""):
    return f"{before}{name},load_kw\n" + "".join(f"{time},{kw}\n" for time, kw in zip(times, KW, strict=True))


CLOCKS = STARTS[:49].strftime("%H:%M")
LAYOUTS = {
    "days under a title's unit": by_day(STARTS[:48].strftime("%I:%M %p"), "Usage in kWh\n"),
    "days with a total in kWh": by_day([*CLOCKS[1:], "Total kWh"], total=True),
    "days with flags between": by_day([f"kWh_{at},flag_{at}" for at in range(1, 49)], cell="{},A"),
    "days under 0030": by_day([f"{clock.replace(':', '')} kWh" for clock in [*CLOCKS[1:-1], "24:00"]]),
    "a day to a column": "Time (kWh),15/05/2023,16/05/2023\n"
    + "".join(f"{CLOCKS[at]},{KW[at] / 2},{KW[at + 48] / 2}\n" for at in range(48)),
    "R, with row numbers": stamped(f'"{at}",{time}' for at, time in enumerate(STARTS, 1)),
    "R, with times as names": stamped(STARTS).removeprefix("time,"),
    "R, with spaces": '"time" "load"\n' + "".join(f'"{at}" "{STARTS[at]}" {KW[at]}\n' for at in range(96)),
    "a midnight under the day before": stamped(f"{time:%Y-%m-%d} {time + STEP:%H:%M}" for time in STARTS),
    "the last second of each step": stamped(STARTS + STEP - pd.Timedelta(seconds=1)),
    "clocks as 1430": "date,time,load\n"
    + "".join(f"{time:%Y-%m-%d,%H%M},{kw}\n" for time, kw in zip(STARTS, KW, strict=True)),
    "a spreadsheet's dates": stamped(f"{45061 + at // 48},{CLOCKS[at % 48]}" for at in range(96)).replace(
        "time", "date,time"
    ),
    "ends in Unix time": stamped(((time + STEP).value // 10**9 for time in STARTS), "end"),
    "quoted cells between tabs": "\n".join(
        '"' + line.replace(",", '"\t"') + '"' for line in stamped(STARTS).splitlines()
    ),
    "days over a row of units": by_day(CLOCKS[:48]).replace("\n", "\n" + ",kWh" * 48 + "\n", 1),
    "intervals": stamped(f"{time:%Y-%m-%d %H:%M}-{time + STEP:%H:%M}" for time in STARTS),
    "no year, and a month's name": stamped(STARTS.strftime('"%b %d, %I:%M %p"')),
    "no year, and the day first": stamped(STARTS.strftime("%d.%m. %H:%M")),
    "a footer with a comma": stamped(STARTS).replace("\n", ",x\n") + "Made by a meter, version two\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout(read, layout):
    readings = read(LAYOUTS[layout])
    np.testing.assert_allclose(readings.load_kw, KW)
    np.testing.assert_array_equal(readings.hour_of_day, np.arange(96) % 48 / 2)


@pytest.mark.parametrize(
    ("first", "name", "before", "start_hour"),
    [
        ("14:00", "time", "", 14),
        ("14:00", "Interval ending", "", 13.5),
        ("14:00", "time", "Stamps mark the end of each interval\n", 13.5),
        ("14:00", "time", "End of period: 2023-05-17\n", 14),
        ("00:30", "time", "", 0),
        ("00:30", "Start", "", 0.5),
    ],
)
def test_what_a_stamp_marks(read, first, name, before, start_hour):
    assert read(stamped(STARTS + pd.Timedelta(first + ":00"), name, before)).start_hour == start_hour


def test_starts_that_lack_their_first_row_are_still_starts(read):
    header, _, *lines = stamped(STARTS).splitlines(keepends=True)
    assert read("".join([header, *lines])).start_hour == 0.5


@pytest.mark.parametrize("first_day", ["2023-03-25", "2023-10-28"])
def test_ends_on_the_clock_of_the_step_that_they_close(read, first_day):
    starts = pd.date_range(first_day, periods=96, freq="30min", tz="Europe/Oslo")
    readings = read(stamped(starts.tz_localize(None) + STEP, "end"), time_zone="Europe/Oslo")
    np.testing.assert_array_equal(readings.load_kw, KW)
    np.testing.assert_array_equal(readings.hour_of_day, starts.hour + starts.minute / 60)


def test_a_day_of_23_numbered_hours_needs_the_zone(read):
    hours = [(25, range(24)), (26, range(23)), (27, range(24))]
    text = "date,hour,load\n" + "".join(
        f"2023-03-{day},{at + 1},{at % 3}\n" for day, each in hours for at in each
    )
    with pytest.raises(InputError, match=r"2023-03-26 has 23 hours.*`time_zone`"):
        read(text)
    assert read(text, time_zone="Europe/Madrid").hour_of_day[24:28].tolist() == [0, 1, 3, 4]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (by_day([*CLOCKS[:20], "", *CLOCKS[21:48]]), {}, "seems to have a day to a row"),
        (by_day(CLOCKS[:48]).replace("2023-05-", "day "), {"unit": "kWh"}, "no column of dates"),
        (by_day([*CLOCKS[:48], "Total"], total=True), {}, "energy of no stated unit"),
        (
            by_day([*CLOCKS[:48], "Total kWh"], total=True),
            {"load": "Total kWh"},
            "not among each day's readings",
        ),
    ],
    ids=range(4),
)
def test_a_fault_in_a_day_to_a_row_is_named(read, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read(text, **options)


def test_numbered_meters_are_not_hours(read):
    names = ",".join(f"house {number}" for number in range(1, 25))
    text = f"time,{names}\n" + "".join(
        f"{time}{f',{kw}' * 24}\n" for time, kw in zip(STARTS, KW, strict=True)
    )
    np.testing.assert_array_equal(read(text, load="house 7").load_kw, KW)


def energies(lengths, kwh, end=False):
    """Rows of energy, given the length of each in minutes."""
    minutes = np.cumsum(lengths) - (0 if end else np.array(lengths))
    times = STARTS[0] + pd.to_timedelta(minutes, "min")
    return f"{'end' if end else 'time'},load_kwh\n" + "".join(
        f"{t},{e}\n" for t, e in zip(times, kwh, strict=True)
    )


@pytest.mark.parametrize("end", [False, True])
@pytest.mark.parametrize(
    ("steps", "common"), [((60, 15), 60), ((15, 60), 60), ((15, 10), 30), ((30, 5, 30), 30)]
)
def test_a_step_that_changes(read, steps, common, end):
    lengths = [step for step in steps for _ in range(720 // step)]
    kw = np.concatenate([np.full(720 // step, 2 + at / 10) for at, step in enumerate(steps)])
    readings = read(energies(lengths, kw * lengths / 60, end))
    assert (60 * readings.step_hours, readings.start_hour) == (common, 0)
    np.testing.assert_allclose(readings.load_kw, np.repeat(2 + np.arange(len(steps)) / 10, 720 // common))


def test_rows_that_are_missing_in_turn_are_not_taken_for_a_longer_step(read):
    text = energies([15] * 48 + [30] * 24, [0.5] * 72)
    with pytest.raises(InputError, match=r"`step_hours` to 0\.25 if rows are missing"):
        read(text)
    np.testing.assert_allclose(read(text, step_hours=0.25).load_kw, 2)
    assert read(text, step_hours=0.5).load_kw[[0, -1]] == pytest.approx([2, 1])


def test_a_few_rows_at_a_longer_step_are_not_taken_for_gaps(read):
    lengths = np.array([60] * 3 + [15] * 96)
    with pytest.raises(InputError, match=r"line 2.*60 min.*`step_hours`"):
        read(energies(lengths, lengths / 30))
