import numpy as np
import pytest

from shared.errors import InputError
from tests.support.recordings import read

VALUES = np.random.default_rng(0).normal(0, 900, (300, 2)).round(2)
TIMES = np.arange(300) / 250
TABLE = "time,Fz (µV),Cz (µV),event\n" + "".join(
    f"{time:.3f},{a:.2f},{b:.2f},{'trial 5' * (row == 7)}\n"
    for row, (time, (a, b)) in enumerate(zip(TIMES, VALUES, strict=True))
)
HEADER, *LINES = TABLE.splitlines(keepends=True)


@pytest.fixture
def text(tmp_path):
    def written(content, **options):
        (tmp_path / "x.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path / "x.csv", **options)

    return written


def table(header, *columns):
    return header + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


SPELLINGS = {
    "plain": TABLE,
    "byte-order mark": TABLE.encode("utf-8-sig"),
    "utf-16": TABLE.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": TABLE.encode("utf-16-be"),
    "windows": TABLE.replace("\n", "\r\n").encode("cp1252"),
    "old mac": TABLE.replace("\n", "\r"),
    "decimal commas": TABLE.replace(",", ";").replace(".", ","),
    "declared delimiter": "sep=|\n" + TABLE.replace(",", "|"),
    "quoted": "".join('"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in TABLE.splitlines()),
    "spaces": TABLE.replace(",", "  ").replace("trial 5", '"trial 5"'),
    "titles and comments": "Study 7,,,\nSubject,12,,\n\n# exported\n" + TABLE + "# done\n",
    "units row": "time,Fz,Cz,event\ns,µV,µV,\n" + "".join(LINES),
    "header as a comment": "# " + TABLE,
    "repeated header": HEADER + "".join(LINES[:100]) + HEADER + "".join(LINES[100:]),
    "empty rows": HEADER + "".join(LINES[:100]) + "\n,,,\n" + "".join(LINES[100:]) + ",,,\n",
    "footer": TABLE + "Total,12.5,13.5,\n",
    "last line cut short": TABLE + "1.200,3",
    "trailing delimiters": TABLE.replace("\n", ",\n"),
    "unnamed marker column": TABLE.replace(",event", ""),
    "marker only where there is one": TABLE.replace(",event", "").replace(",\n", "\n"),
    "typographic minus": TABLE.replace("-", "\u2212"),
    "index column": "," + HEADER + "".join(f"{row},{line}" for row, line in enumerate(LINES)),
    "row numbers without a heading": "Fz (µV),Cz (µV),time,event\n"
    + table("", range(1, 301), *VALUES.T, TIMES, ["trial 5" * (row == 7) for row in range(300)]),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_way_of_saving_a_table_reads_the_same(text, spelling):
    decoded = text(SPELLINGS[spelling])
    assert (decoded.info.rate, decoded.names, decoded.units) == (250, ["Fz", "Cz"], ["µV", "µV"])
    assert decoded.markers == [(7, "trial 5", 0)]
    np.testing.assert_allclose(decoded.samples, VALUES, rtol=1e-14)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1.5\n2.5\n3\n", [[1.5], [2.5], [3]]),
        ("ECG\n1,5\n-2,25\n3\n", [[1.5], [-2.25], [3]]),
        ("1,05\n2,5\n", [[1.05], [2.5]]),
        ("a,b\n1,5\n2,25\n", [[1, 5], [2, 25]]),
        ("a;b\n1.234,5;2\n7,25;3\n", [[1234.5, 2], [7.25, 3]]),
        ('a,b\n"1,234.5",2\n7.25,3\n', [[1234.5, 2], [7.25, 3]]),
        ("0,1\n1.5,2.5\n3.5,4.5\n", [[1.5, 2.5], [3.5, 4.5]]),
        ('a\n1.5\n""\nNaN\n2\n', [[1.5], [np.nan], [np.nan], [2]]),
        ("a,b\n1.5,NA\n,\n2,3\n", [[1.5, np.nan], [np.nan, np.nan], [2, 3]]),
    ],
)
def test_small_tables(text, content, expected):
    np.testing.assert_allclose(text(content, rate=1).samples, expected)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1,5\n2,25\n", "--decimal"),
        ("a\tb\n1,234\t987\n2,345\t5\n", "--decimal"),
        ("a;b\n1.234;987\n345;5\n", "--decimal"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "semicolons"),
        ("a,b\n1.5,2\n1.5,oops\n3,4\n5,6\n7,8\n", "line 3, column b"),
        ("a\n#DIV/0!\n1.5\n2.5\n3.5\n", "line 2"),
        ("a,b\n1.5,2\n1.5\n3,4\n5,6\n", "line 3 has 1 cells"),
        ("a\n1.5\n2.5\n\n3.5\n4.5\n", "line 4 is empty"),
        ("канал,b\n1.5,2\n".encode("cp1251"), "--encoding"),
        ("a,b\n1.5,2.5 uV\n2.5,3 uV\n", "line 2, column b"),
        ("a,b\n", "no signal"),
        ("time,counter\n0.1,1\n0.2,2\n", "no signal"),
        (table("", *np.full((400, 2), 0.5)), "transposed"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_what_is_ambiguous_or_spoilt_is_refused_with_its_cause(text, content, cause):
    with pytest.raises(InputError, match=cause):
        text(content, rate=1)


def test_a_transposed_table_is_read_with_its_layout(text):
    decoded = text(table("", ["Fz", "Cz"], *VALUES), rate=1, layout="channels-by-samples")
    assert decoded.names == ["Fz", "Cz"]
    np.testing.assert_allclose(decoded.samples, VALUES)


def test_without_a_header_counters_times_and_markers_are_told_by_their_values(text):
    decoded = text(table("", np.arange(300) % 256, *VALUES.T, 1.7e9 + TIMES, 4 * (np.arange(300) == 9)))
    assert (decoded.info.rate, decoded.info.start_us, decoded.markers) == (250, 17 * 10**14, [(9, "4", 0)])
    np.testing.assert_allclose(decoded.samples, VALUES)


def test_a_wrapping_counter_shows_lost_rows(text):
    kept = np.delete(np.arange(300), [256, 257, 258])
    decoded = text(table("# Sample rate: 250 Hz\nSample Index,Fz\n", kept % 256, VALUES[kept, 0]))
    assert np.flatnonzero(np.isnan(decoded.samples)).tolist() == [256, 257, 258]


@pytest.mark.parametrize(
    ("spell", "start_us"),
    [
        (lambda t: f"1970-01-02T01:00:{t:06.3f}+01:00", 86_400 * 10**6),
        (lambda t: f"02.01.1970 00:00:{t:06.3f}", 86_400 * 10**6),
        (lambda t: f"02/01/1970 12:00:{t:06.3f} AM", None),
        (lambda t: f"23:59:{59 + t:06.3f}" if t < 1 else f"00:00:{t - 1:06.3f}", None),
        (lambda t: f"0:{t:06.3f}", None),
        (lambda t: f"{1.7e12 + 1000 * t:.0f}", 17 * 10**14),
    ],
)
def test_clock_times_give_the_rate_and_only_a_certain_start(text, spell, start_us):
    info = text(table("Timestamp,Fz\n", map(spell, TIMES), VALUES[:, 0])).info
    assert (info.rate, info.samples, info.start_us) == (250, 300, start_us)


def test_times_in_an_unknown_unit_need_a_rate(text):
    with pytest.raises(InputError, match="seconds, milliseconds"):
        text(table("time,Fz\n", 4 * np.arange(300), VALUES[:, 0]))
    assert text(table("time (ms),Fz\n", 4 * np.arange(300), VALUES[:, 0])).info.rate == 250


def test_a_clock_that_is_set_back_needs_a_rate(text):
    content = table("time,Fz\n", TIMES + 60 * (TIMES < 0.5), VALUES[:, 0])
    with pytest.raises(InputError, match=r"backwards by 60 s at row 126"):
        text(content)
    np.testing.assert_allclose(text(content, rate=250).samples, VALUES[:, :1])


def test_timestamps_can_be_ignored(text):
    content = table("time,Fz\n", TIMES + (TIMES > 0.5), VALUES[:, 0])
    assert text(content).info.samples == 550
    assert text(content, rate=250, ignore_timestamps=True).info.samples == 300


def test_openbci_files_without_a_header_row(text):
    preamble = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 250.0 Hz\n%First Column = SampleIndex\n"
    clock = [f" 12:00:{time:06.3f}" for time in TIMES]
    decoded = text(table(preamble, np.arange(300) % 256, *np.tile(VALUES.T, (4, 1)), *np.zeros((3, 300)), clock))
    assert (decoded.info.rate, decoded.units) == (250, ["uV"] * 8)
    np.testing.assert_allclose(decoded.samples, np.tile(VALUES, 4))


def test_empatica_files_begin_with_their_start_and_rate(text):
    decoded = text(table("1600000000.000000\n64.000000\n", VALUES[:, 0]))
    assert (decoded.info.rate, decoded.info.start_us) == (64, 16 * 10**14)
    np.testing.assert_allclose(decoded.samples, VALUES[:, :1])


def test_a_title_over_a_single_column_does_not_become_its_name(text):
    assert text(table("Patient: Jane Doe\n", VALUES[:, 0]), rate=1).names == ["ch0"]


def test_mind_monitor_events_are_markers_and_not_samples(text):
    lines = [f"2020-01-01 10:00:{t:06.3f},0.3,{a},1" for t, a in zip(TIMES, VALUES[:, 0], strict=True)]
    lines.insert(20, "2020-01-01 10:00:00.079,,,,/muse/elements/blink")
    decoded = text("TimeStamp,Delta_TP9,RAW_TP9,HeadBandOn,Elements\n" + "\n".join(lines))
    assert (decoded.names, decoded.markers) == (["RAW_TP9"], [(20, "/muse/elements/blink", 0)])
    np.testing.assert_allclose(decoded.samples, VALUES[:, :1])
