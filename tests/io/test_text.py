import pytest

from sparseqp.io.text import printable, quoted, spreadsheet_text


@pytest.mark.parametrize("name", ["=A1", "+1", "-x", "@SUM(1)", " =1", "007", "1E5", "1-2", "TRUE", "Sept2", "'a"])
def test_what_a_spreadsheet_would_convert_is_marked_as_text(name):
    assert spreadsheet_text(name) == f"'{name}"


@pytest.mark.parametrize("name", ["x1", "größe", "_a", "market1", "a=b", ""])
def test_plain_names_are_left_alone(name):
    assert spreadsheet_text(name) == name


def test_control_characters_are_spelt_out():
    assert printable("é\x1b[2J\n\x9b\u202e\ud800") == "é\\x1b[2J\\n\\x9b\\u202e\\ud800"
    assert spreadsheet_text("\t=1") == "'\\t=1"


def test_a_long_quotation_is_cut():
    assert quoted("x" * 1000) == f"'{'x' * 60}...'"
