"""Enters runs on their boards of the suite, then renews the pretrained agents, the pages and the README.

python leaderboard/update.py [RUN]...
"""

import sys
from pathlib import Path

from agents.leaderboard import formats, page, publishing, rank, read_results
from agents.weights import SUFFIX, Weights
from mg_env.files import write_text

RESULTS = Path(__file__).absolute().parent
ROOT = RESULTS.parent

failures = publishing.enter_runs(map(Path, sys.argv[1:]), RESULTS)
for board, path in publishing.choose_pretrained(RESULTS).items():
    Weights.read(path).save(ROOT / "agents" / "pretrained" / f"{board}{SUFFIX}")

results, unreadable = read_results(RESULTS)
tables, readme = rank(results), ROOT / "README.md"
write_text(ROOT / "docs" / "leaderboard-results.md", formats.to_markdown(tables))
write_text(ROOT / "docs" / "leaderboard.html", page.to_html(tables))
write_text(readme, publishing.with_headline_table(readme.read_text("utf-8"), tables))

for failure in failures + unreadable:
    print(f"{failure.name}: {failure.reason}", file=sys.stderr)
sys.exit(1 if failures or unreadable else 0)
