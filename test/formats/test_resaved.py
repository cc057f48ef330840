"""Files as people save them give the same result as clean ones."""

import dataclasses
import re

import pytest

from ptsp_planner import InputError
from samples import SAMPLES

SAVINGS = {
    "marked UTF-8": lambda text: text.encode("utf-8-sig"),
    "marked twice": lambda text: ("\ufeff" + text).encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "unmarked UTF-16": lambda text: text.encode("utf-16-le"),
    "big-endian UTF-16": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "DOS": lambda text: text + "\x1a",
    "empty rows": lambda text: text.replace("\n", "\n\n"),
    "trailing spaces": lambda text: text.replace("\n", "  \n"),
    "no last line end": str.rstrip,
    "exponents": lambda text: re.sub(r"\b0\.01\b", "1e-2", text),
}
TABLES, TSPLIB = ("goals", "gps goals", "discs", "survey", "no-fly"), ("tsplib", "gtsp")
YAML = ("mission", "fleet", "map", "panel", "gps waypoints", "params", "problem")


def decimal_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


def in_capitals(text):
    """All but the names that users give."""
    names = r"(café|dock|home(?=,)|büro\.pgm|waypoint\d+|pier|scout|porter|ptsp-ship-pareto|solved)"
    return "".join(
        part if at % 2 else part.upper() for at, part in enumerate(re.split(names, text))
    )


def columns_reversed(text):
    return "\n".join(",".join(line.split(",")[::-1]) for line in text.split("\n"))


REWRITINGS = {
    "capitals": (
        in_capitals,
        (*YAML, *TABLES, "goal list", "ship map", "plan", "archive"),
    ),
    "small letters": (str.lower, (*TSPLIB, "ship map", "params")),
    "title": (lambda text: f"Site survey, May\n\n{text}", (*TABLES, *TSPLIB, "ship map")),
    "Excel's hint": (lambda text: f"sep=,\n{text},,,\n", TABLES),
    "semicolons": (lambda text: decimal_commas(text.replace(",", ";")), TABLES),
    "tabs": (lambda text: decimal_commas(text.replace(",", "\t")), TABLES),
    "quotes": (
        lambda text: re.sub(r"[^,\n]+", lambda x: f'"{decimal_commas(x[0])}"', text),
        TABLES,
    ),
    "other order": (columns_reversed, TABLES),
    "typeset minus": (lambda text: re.sub(r"-(?=\d)", "\N{MINUS SIGN}", text), (*TABLES, "map")),
    "decimal commas": (decimal_commas, (*TSPLIB, "mission", "map")),
    "a sheet": (
        lambda text: decimal_commas(re.sub(r"(?<=\d) ", ";", text)).replace("\n", ";;\n"),
        TSPLIB,
    ),
    "document marks": (lambda text: f"%YAML 1.1\n---\n{text}---\n", YAML),
}


@pytest.mark.parametrize("kind", SAMPLES)
def test_every_reader_takes_every_way_of_saving(tmp_path, kind):
    sample = SAMPLES[kind]
    clean = sample.result(tmp_path)
    for name, saved in SAVINGS.items():
        assert sample.result(tmp_path, saved(sample.text)) == clean, name


@pytest.mark.parametrize(
    ("name", "kind"), [(name, kind) for name, (_, kinds) in REWRITINGS.items() for kind in kinds]
)
def test_a_rewritten_file_gives_the_same(tmp_path, name, kind):
    sample = SAMPLES[kind]
    rewritten = REWRITINGS[name][0](sample.text)
    assert rewritten != sample.text
    assert sample.result(tmp_path, rewritten) == sample.result(tmp_path)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Küche Süd"),
        ("cp1252", "São João"),
        ("cp1250", "Łódź wejście"),
        ("cp1251", "главный склад"),
        ("cp932", "会議室の入口"),
        ("gbk", "会议室充电桩"),
    ],
)
def test_a_legacy_code_page_is_recognised_and_named(tmp_path, caplog, encoding, name):
    (goal,) = SAMPLES["goals"].result(tmp_path, f"x,y,yaw,name\n1,2,0,{name}\n".encode(encoding))
    assert (goal.at, goal.name) == ((1, 2), name)
    assert re.search(r"g\.csv:2: read as \S+; if names come out wrong", caplog.text)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\3\4rest", "is not an xlsx workbook; save the sheet as xlsx or CSV"),
        (b"\xd0\xcf\x11\xe0rest", "but a workbook; save a sheet as CSV"),
        (b"x,y\n\0\1\2", "this is not a text file"),
        ("x,y\n1,2".encode("utf-16")[:-1], "this UTF-16 text is cut short"),
        (b"\xef\xbb\xbfx,y,name\n1,2,caf\xe9", ":2: the file is marked as UTF-8, but this line"),
    ],
)
def test_what_is_no_text_is_named(tmp_path, data, cause):
    with pytest.raises(InputError, match=cause):
        SAMPLES["goals"].result(tmp_path, data)


def test_a_comma_that_may_set_off_thousands_is_refused(tmp_path):
    sample = SAMPLES["tsplib"]
    with pytest.raises(InputError, match=r"a\.tsp:7: 30,500 is ambiguous"):
        sample.result(tmp_path, sample.text.replace("30.5", "30,500"))


def test_a_ship_maps_faults_keep_their_lines_among_empty_rows(tmp_path):
    sample = SAMPLES["ship map"]
    board = sample.result(tmp_path, "Title\n" + sample.text.replace("\n", "\n\n"))
    assert board.place(board.waypoints[1]).endswith("s.map:12:1")
    assert dataclasses.replace(board, rows=[*board.rows, "....C"]).waypoints[-1] == (4, 2)
