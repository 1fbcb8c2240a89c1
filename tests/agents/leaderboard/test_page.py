import shutil

import pytest
from playwright.sync_api import sync_playwright

from agents.leaderboard import Failure, formats, page, rank

NAME = "<b id='mine'>bold</b> & \"quoted\""


def test_the_page_stands_alone_sorts_and_keeps_names_as_text(contest, tmp_path):
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        pytest.skip("Chromium is not on the PATH")
    contest.enter([lambda observation: 19], NAME)
    contest.enter(["hindsight"])
    (table,) = rank(contest.stored())
    path = tmp_path / "board.html"
    path.write_text(page.to_html([table], [Failure(NAME, NAME)]), "utf-8")

    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=chromium).new_page()
        requests, errors = [], []
        tab.on("request", lambda request: requests.append(request.url))
        tab.on("pageerror", lambda error: errors.append(error))
        tab.goto(path.as_uri())

        def names_after_clicking(heading):
            tab.get_by_role("button", name=heading).first.click()
            return tab.locator("tbody td:nth-child(2)").all_inner_texts()

        by_cost = [formats.label(row) for row in table.rows]
        assert names_after_clicking("Cost") == by_cost
        assert names_after_clicking("Cost") == by_cost[::-1]
        assert names_after_clicking("Rank")[-1] == "hindsight"
        assert names_after_clicking("Entry") == sorted(by_cost)
        assert tab.locator("#mine").count() == 0
        assert tab.locator("li").inner_text() == f"{NAME}: {NAME}"
        lefts = [mark.bounding_box()["x"] for mark in tab.locator(".chart .mark").all()]
        assert len(set(lefts)) == len(table.rows)
        assert lefts == sorted(lefts)
        assert (requests, errors) == ([path.as_uri()], [])
