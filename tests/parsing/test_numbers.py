import math
import pickle
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spark_midiv.errors import InputError
from spark_midiv.parsing.lists import list_format, parse_lists
from spark_midiv.parsing.numbers import number_format, parse_booleans, parse_numbers
from spark_midiv.parsing.spelling import BadValue, Spelling
from spark_midiv.parsing.types import has_numbers, type_of


def read(texts, unit=None, **spelling):
    form = number_format(texts, Spelling(**spelling), "value", unit)
    return parse_numbers(pa.array(texts, pa.string()), pickle.loads(pickle.dumps(form))).to_pylist()


@pytest.mark.parametrize(
    ("texts", "numbers"),
    [
        (["1,234.5", "-.5", "1e300", "inf", "5.", "1,23,456.5"], [1234.5, -0.5, 1e300, math.inf, 5, 123456.5]),
        (["1.234,5", "0,25", "1\u00a0234", "-Infinity", "."], [1234.5, 0.25, 1234, -math.inf, None]),
        (["\u22121", "(2.5)", "3-", "+4", " 5 "], [-1, -2.5, -3, 4, 5]),
        (["1", "n/a", "NULL", "#DIV/0!", "", None, "NaN"], [1, *[None] * 6]),
        (["$1.50", "-$2", "$1,000.00", "($3)", "$-4", "7"], [1.5, -2, 1000, -3, -4, 7]),
        (["12 kg", "13.5 kg", "500 g"], [12, 13.5, 0.5]),
        (["21,5 °C", "-3 °C"], [21.5, -3]),
        (["203ms", "1.1 s", "17 ms", "250µs", "2 min", "0"], [203, 1100, 17, 0.25, 120_000, 0]),
        (["1 MiB", "2 MiB", "1.5 GiB", "512 KiB"], [1, 2, 1536, 0.5]),
        (["3 kB/s", "4 kB/s", "1 MB/s"], [3, 4, 1000]),
        (["950", "1.2 K", "1.5 K", "3 Mil"], [950, 1200, 1500, 3e6]),
        (["-60dBm", "-61dBm"], [-60, -61]),
        (["300 K", "301 K"], [300, 301]),
        (["30s", "45s", "2m"], [30, 45, 120]),
        (["<0.5", "0.7", "< 0.2", ">100", "1"], [0.25, 0.7, 0.1, 100, 1]),
        (["<0,5 mg/l", "0,7 mg/l", "900 µg/l"], [0.25, 0.7, 0.9]),
    ],
)
def test_numbers_are_read_as_people_mean_them(texts, numbers):
    assert read(texts) == numbers
    assert type_of(texts, Spelling()) == "number"


@given(st.lists(st.floats(allow_nan=False), min_size=1), st.sampled_from(".,"), st.sampled_from(["", " kg", "%"]))
def test_any_double_reads_back_exactly_from_any_slice(numbers, decimal, unit):
    texts = [repr(number).replace(".", decimal) + unit * math.isfinite(number) for number in numbers]
    form = number_format(texts, Spelling(decimal), "value")
    assert parse_numbers(pa.array(["x", *texts])[1:], form).to_pylist() == numbers


@pytest.mark.parametrize("word", ["5d", "0x10", "nan(1)", "1,23", "(5", "-5-", "3 kg", "info", "1 2"])
def test_a_word_among_numbers_is_refused_and_both_ways_out_work(word):
    texts = ["1.5", "2.5", word, "3.5"]
    with pytest.raises(BadValue, match=r"is not a number.*--missing WORD.*--missing '\*'") as refusal:
        read(texts)
    assert refusal.value.row == 2
    assert str(refusal.value.at("v", "a.csv")).startswith(f"'{word}' in column 'v' of a.csv is not")
    assert read(texts, missing=(word,)) == read(texts, missing=("*",)) == [1.5, 2.5, None, 3.5]


def test_numbers_come_out_in_the_unit_of_those_they_are_compared_with():
    assert read(["1.4 s", "2 s"], unit="ms") == [1400, 2000]
    assert read(["1.2 K"], unit=number_format(["950", "2 K"], Spelling(), "value").unit) == [1200]
    with pytest.raises(BadValue, match="in kg"):
        read(["3 lb"], unit="kg")


@pytest.mark.parametrize(("written", "meant"), [("1,234", 1.234), ("1.234", 1234.0)])
def test_an_ambiguous_number_asks_for_its_decimal_mark(written, meant):
    with pytest.raises(InputError, match=f"'{written}' in column 'value' could have.*--decimal"):
        read([written, "987"])
    assert read([written, "987"], decimal=",") == [meant, 987]


@pytest.mark.parametrize(
    "column",
    [
        pa.array([-999.9, 1, None], pa.float32()),
        pa.array([-999.9, 1, None], pa.float32()).cast(pa.float64()),
        pa.array([9.96921e36, 1, None], pa.float32()).cast(pa.float64()),
        pa.array([Decimal("-999.9"), Decimal(1), None]),
        pa.array(["-999.900024", "1", None]).dictionary_encode(),
        pa.array(["-999.90 ", "1", "ERR"], pa.large_string()),
        pa.array([100_000_000, 1, None]),
    ],
)
def test_a_missing_code_is_found_in_any_type(column):
    form = number_format((), Spelling(missing=("-999.9", "9.96921e36", "100000000", "ERR")), "value")
    assert parse_numbers(column, form).to_pylist() == [None, 1, None]


def test_a_whole_code_does_not_take_its_neighbours():
    assert read(["99999999", "100000000"], missing=("99999999",)) == [None, 1e8]


@pytest.mark.parametrize(
    ("texts", "held"),
    [
        (["none", "NA", "7", "5d"], "text"),
        (["200 OK", "404 Error", "200 OK"], "text"),
        (["3G", "4G", "5G"], "text"),
        (["1st", "2nd", "3rd"], "text"),
        (["<50K", ">50K"], "text"),
        (["backup 2024-01-31", "restore 2024-01-31"], "text"),
        ([f"{n}ppm" for n in range(30)], "number"),
        (["5d", "1", "2"], "number"),
        (["TRUE", "false", "NA"], "boolean"),
        (["2024-01-31", "31.01.2024"], "date"),
        (["Fri Mar 01 00:00:00 2024"], "timestamp"),
    ],
)
def test_a_sample_tells_the_type(texts, held):
    assert type_of(texts, Spelling()) == held


def test_a_sensor_that_mostly_writes_words_still_has_numbers():
    texts = ["Bad Input", "I/O Timeout", "Comm Fail"] * 30 + ["20", "21", "19", "22"]
    assert has_numbers(texts, Spelling()) and not has_numbers(["a", "b", "c", "7"], Spelling())
    assert type_of(texts, Spelling(missing=("*",))) == "number"
    assert type_of(texts + [f"{n:.1f}" for n in np.arange(15, 20, 0.1)], Spelling()) == "number"


def test_booleans_are_ones_and_zeros():
    assert parse_booleans(pa.array(["TRUE", "no", "NA", None]), Spelling()).to_pylist() == [1, 0, None, None]
    with pytest.raises(BadValue, match="'maybe' is not true or false"):
        parse_booleans(pa.array(["true", "maybe"]), Spelling())


@pytest.mark.parametrize(
    ("texts", "lists"),
    [
        (["[1, 2]", "[]", "", "(3)"], [["1", "2"], None, None, ["3"]]),
        (["[ 1.  2.\n 3.]", "4 -5"], [["1.", "2.", "3."], ["4", "-5"]]),
        (["1,5; 2"], [["1,5", "2"]]),
        (['["a,b", "c\\"", null, ""]', "['x', 'y']", "[7]"], [["a,b", 'c"', None, ""], ["x", "y"], ["7"]]),
    ],
)
def test_a_cell_may_hold_a_list(texts, lists):
    assert parse_lists(pa.array(texts), list_format(texts)).to_pylist() == lists
