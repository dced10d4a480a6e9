import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from script_samples import own_engine

from evsite.inputs.readers.grids.opendss.engine import vocabulary
from evsite.inputs.readers.grids.opendss.words import Word, lines_of, quoted, words_of

pytest.importorskip("opendssdirect")

LINES = st.text("aB1.  ,==!/\"'()[]{}|", max_size=20)


def engines_words(line):
    parser, found = own_engine().Parser, []
    parser.CmdString(line)
    while True:
        name, value = parser.NextParam(), parser.StrValue()
        if not value:
            return found
        found.append((name.lower(), value))


@settings(max_examples=300, deadline=None)
@given(LINES)
def test_a_line_is_split_as_the_engine_splits_it(line):
    assert [word[:2] for word in words_of(line)] == engines_words(line)


@settings(deadline=None)
@given(LINES.filter(lambda name: name and "}" not in name))
def test_a_quoted_name_is_one_word_to_the_engine(name):
    assert engines_words(f"a={quoted(name)} b") == [("a", name), ("", "b")]


@pytest.mark.parametrize("name", ["\"')]}", "two\nlines"])
def test_a_name_that_no_quotes_hold_is_refused(name):
    with pytest.raises(ValueError, match="no quotes"):
        quoted(name)


def test_tabs_are_spaces():
    assert words_of("new\tkw\t=\t5") == [Word("", "new"), Word("kw", "5")]


def test_block_comments_take_whole_lines():
    assert list(lines_of("a\n/* b\nc */ d\ne /* f")) == [(1, "a"), (4, "e /* f")]


def test_properties_are_abbreviated_as_the_engine_has_them():
    api, names = own_engine(), vocabulary().properties("load")
    for short in ("k", "kv", "kva", "kw", "p", "v", "vma", "x", "al", "cf"):
        whole = names.whole[names.position[short]]
        for command in ("clear", "new circuit.a", f"new load.a {short}=2"):
            api.Text.Command(command)
        assert float(api.Properties.Value(whole)) == 2, short
