"""Markdown as HTML. nbconvert finds its formulas, and latex2mathml typesets them."""

import re
from html import escape, unescape
from typing import Any
from xml.etree.ElementTree import tostring

from latex2mathml.converter import convert_to_element
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath


class _Renderer(IPythonRenderer):
    def inline_math(self, body: str) -> str:
        return _mathml(body, "inline")

    def block_math(self, body: str) -> str:
        return f'<span class="wide">{_mathml(body, "block")}</span>'

    def latex_environment(self, name: str, body: str) -> str:
        is_plain = name.startswith("equation")
        name = "align*" if name.startswith(("align", "eqnarray", "gather")) else name
        return self.block_math(body if is_plain else rf"\begin{{{name}}}{body}\end{{{name}}}")

    def heading(self, text: str, level: int, **_: Any) -> str:
        """A heading without a formula gets JupyterLab's id, so that links to it work."""
        words = re.sub("<.*?>", "", text).replace(" ", "-").replace('"', "&quot;")
        anchor = "" if "<math" in text else f' id="{words}"'
        return f"<h{level}{anchor}>{text}</h{level}>\n"


def html(markdown: str) -> str:
    text = MarkdownWithMath(renderer=_Renderer(escape=False)).render(markdown)
    # Outside its formula, a full stop could begin the next line.
    return re.sub(r"</math>([.,;:?])", r"<mtext>\1</mtext></math>", text)


def _mathml(latex: str, display: str) -> str:
    try:
        formula = convert_to_element(latex, display=display)
    except Exception:  # latex2mathml's errors have no common base class
        return f"<code>{escape(latex)}</code>"
    for letter in formula.iter("mi"):
        if "Α" <= unescape(letter.text or "") <= "Ω":  # Greek capitals are upright, as in TeX
            letter.set("mathvariant", "normal")
    text = tostring(formula, "unicode")
    return re.sub(r"&amp;(#x[0-9A-Fa-f]+;)", r"&\1", text)
