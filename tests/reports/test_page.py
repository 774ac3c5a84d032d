"""The page that reports are made of."""

import base64
import re
from xml.etree import ElementTree

from myomap.reports.page import Page

MARKUP = "<script>alert('$x^{$ 腕')</script>"


def test_text_stays_text_everywhere(tmp_path):
    page = Page(MARKUP, MARKUP)
    with page.folded(MARKUP):
        for add in page.heading, page.text, page.notice:
            add(MARKUP)
        page.table([MARKUP], [[MARKUP]], MARKUP)
        with page.figure('" onload="x') as figure:
            figure.subplots().set_title(MARKUP)
    page.write(tmp_path / "page.html")
    html = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<script" not in html
    assert '" onload' not in html
    assert html.count("&lt;script&gt;") == 11
    svg = ElementTree.fromstring(base64.b64decode(re.search(r'base64,([^"]+)', html)[1]))
    assert MARKUP in svg.itertext()


def test_numbers_are_rounded_and_aligned(tmp_path):
    page = Page("Title", "Subtitle")
    page.table(["name", "value"], [["a", 99.96], ["b", float("nan")], ["c", 3]])
    page.write(tmp_path / "page.html")
    html = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert re.findall(r'<td class="number">(.*?)<', html) == ["100.0", "–", "3"]
    assert re.findall(r"<td>(.*?)<", html) == ["a", "b", "c"]
