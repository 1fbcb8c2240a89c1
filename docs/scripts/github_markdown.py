"""A Markdown extension that lets the site show pages that are written for GitHub.

- TeX between dollar signs, or in a `math` fence, becomes MathML, which browsers draw without a script.
- The pages that stand in for README.md and CONTRIBUTING.md show those files.
- A link to any other file outside docs/ becomes plain text, since the site does not hold that file.
- A docstring's `>>>` example is shown as code. Markdown would take it for a quotation.
"""

import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from markdown import Extension, Markdown
from markdown.inlinepatterns import InlineProcessor
from markdown.preprocessors import Preprocessor

ROOT = Path(__file__).parents[2]

_STAND_IN = re.compile(r"On the site, this page shows `(\w+\.md)` from the top of the repository\.\s*")
_RELATIVE_TARGET = re.compile(r"\]\((?!https?:|#)([^)]+)\)")
_LINK_OUT_OF_DOCS = re.compile(r"\[([^]]+)\]\(\.\./(?:[^)]+(?<!\.md)|\w+\.md)\)")
_MATH_FENCE = re.compile(r"^```math\n(.*?)\n```$", re.DOTALL | re.MULTILINE)
# A price such as "400 $/kW" or "$5" opens no formula.
_INLINE_MATH = r"(?<![^\s(])\$(?=[\w\\(\[-])([^$\n]*[^\s$])\$(?!\w)"
_DOCTEST = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)
# A minus after a bracket, a comma or an equals sign is a sign, and takes no space around it.
_SIGN = re.compile(r"((?:&#x00028;|&#x0002C;|&#x0003D;)</mo>)<mo>(?=&#x02212;)")
_SHOWN_AS = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}


def mathml(tex: str, display: str) -> str:
    formula = convert(tex, display=display)
    if "\\" in formula:  # The converter passes on a command that it does not know.
        raise ValueError(f"unknown TeX command in {tex!r}")
    return _SIGN.sub(r'\1<mo form="prefix">', formula)


def _seen_from_docs(link: re.Match[str]) -> str:
    target = link[1]
    return f"]({target.removeprefix('docs/') if target.startswith('docs/') else '../' + target})"


class _Page(Preprocessor):
    def run(self, lines: list[str]) -> list[str]:
        text = "\n".join(lines)
        if stand_in := _STAND_IN.fullmatch(text):
            text = _RELATIVE_TARGET.sub(_seen_from_docs, (ROOT / stand_in[1]).read_text("utf-8"))
        for name, page in _SHOWN_AS.items():
            text = text.replace(f"](../{name}", f"]({page}")
        text = _LINK_OUT_OF_DOCS.sub(r"\1", text)
        if "```" not in text:
            text = _DOCTEST.sub(r"```pycon\n\g<0>\n```", text)
        return _MATH_FENCE.sub(self._displayed, text).split("\n")

    def _displayed(self, fence: re.Match[str]) -> str:
        return self.md.htmlStash.store(f'<div class="formula">{mathml(fence[1], "block")}</div>')


class _InlineMath(InlineProcessor):
    def handleMatch(self, match: re.Match[str], data: str) -> Any:  # type: ignore[override]
        return self.md.htmlStash.store(mathml(match[1], "inline")), match.start(), match.end()


class GitHubMarkdown(Extension):
    def extendMarkdown(self, md: Markdown) -> None:
        # After white space is tidied and before fences; after code spans and before backslash escapes.
        md.preprocessors.register(_Page(md), "github_page", 29)
        md.inlinePatterns.register(_InlineMath(_INLINE_MATH, md), "github_math", 185)


makeExtension = GitHubMarkdown
