import warnings

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen

import sweep
from sweep.reporting.plots import fonts
from tests.reporting.looking import cube_of, legend

# Letters of Linear B, which Matplotlib's own fonts lack.
WORD = "𐀀𐀁"


def font_with(letters, file):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((500, 700))
    pen.lineTo((900, 0))
    pen.closePath()
    glyphs = dict.fromkeys([".notdef", "wedge"], pen.glyph())
    builder = FontBuilder(1000)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord(letter): "wedge" for letter in letters})
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Wedges", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(file)
    return str(file)


def drawn(**options):
    cube = cube_of({"scenario": [WORD, "b"], "beta1": [1.0, 2, 3]}, size=lambda c: c.beta1)
    with warnings.catch_warnings(record=True, action="always") as caught:
        ax = sweep.plot(cube, "size", **options)
        ax.figure.draw_without_rendering()
    return ax, [str(each.message) for each in caught]


def test_an_installed_font_is_used(tmp_path, monkeypatch):
    (tmp_path / "broken.ttf").write_text("no font")
    installed = [str(tmp_path / "broken.ttf"), font_with(WORD, tmp_path / "wedges.ttf")]
    monkeypatch.setattr(fonts, "_installed", lambda: installed)
    ax, notes = drawn()
    assert (legend(ax), notes) == ([WORD, "b"], [])
    ax, notes = drawn(select={"scenario": WORD, "beta1": 2})
    assert (ax.get_title(), notes) == (f"{WORD}, β₁ = 2", [])
    assert ax.title.get_fontfamily()[-1] == "Wedges"


@pytest.mark.parametrize("options", [{}, {"y": "scenario"}, {"select": {"beta1": 2}}])
def test_without_a_font_there_is_one_note(options, monkeypatch):
    monkeypatch.setattr(fonts, "_installed", list)
    assert drawn(**options)[1] == [fonts.NO_FONT]
