"""`mg-env leaderboard`."""

from collections import Counter
from dataclasses import asdict, astuple
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mg_cli import arguments, kinds, output
from mg_cli.destinations import Destinations
from mg_env import InputError, env_ids
from mg_env.files import require_writable, write_text

if TYPE_CHECKING:
    from agents.leaderboard import Contest, Table, Verdict


def leaderboard(
    env: Annotated[
        str | None,
        typer.Argument(help="An id, or a board of the suite such as district-12. By default, all."),
    ] = None,
    entries: Annotated[
        list[str] | None,
        typer.Argument(help="Anything that `mg-env score` takes as a policy."),
    ] = None,
    results: Annotated[Path, typer.Option(help="The folder of result files.")] = Path("leaderboard"),
    name: Annotated[
        str | None, typer.Option(help="What to call the entry. Agents under one name are its seeds.")
    ] = None,
    saw_oracle: Annotated[
        bool, typer.Option("--saw-oracle", help="The entries learnt from the oracle.")
    ] = False,
    all_methods: Annotated[bool, typer.Option("--all-methods", help="Enter every built-in method.")] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Recompute the entries, or else the stored results, and compare.")
    ] = False,
    episodes: Annotated[int | None, typer.Option(min=2, help="Other than 1,000 makes another board.")] = None,
    markdown: Annotated[Path | None, typer.Option(help="Write the tables to this file.")] = None,
    csv: Annotated[Path | None, typer.Option(help="Write the tables to this file.")] = None,
    html: Annotated[Path | None, typer.Option(help="Write a page with charts to this file.")] = None,
    config: arguments.Config = None,
    assignments: arguments.Assignments = None,
    as_json: arguments.Json = False,
    wrapper: arguments.Wrapper = None,
    vecnormalize: arguments.VecNormalize = None,
    seeds: Annotated[
        list[int] | None,
        typer.Option("--seed", help="An outside agent's training seed. Once for each entry."),
    ] = None,
    steps: Annotated[
        int | None, typer.Option(min=0, help="Its training steps. By default, its zip's.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(min=0, help="The processor time that a seed took to train.")
    ] = None,
    overwrite: arguments.Overwrite = False,
    split: arguments.SplitName = None,
    first: Annotated[
        int | None, typer.Option(min=2, help="Check the stored results on only so many scenarios.")
    ] = None,
    certify: Annotated[
        bool, typer.Option("--certify", help="Compute the oracle's lower bound, and store its certified gap.")
    ] = False,
) -> None:
    """Score entries on fixed scenarios, and rank the stored results. Exits with 1 if an entry fails."""
    from agents.leaderboard import Contest, Failure, boards, check_results, formats, page, rank, read_results

    for_one_board = (
        name,
        saw_oracle,
        all_methods and not check,
        episodes,
        config,
        assignments,
        split,
        certify,
    )
    if env is None and any(for_one_board):
        raise InputError("scoring needs an environment: mg-env leaderboard ENV [ENTRY]...")
    if first and (entries or not check):
        raise InputError("--first goes with --check, and with no entry")
    if certify and check:
        raise InputError("--check writes nothing, so it cannot go with --certify")
    if not entries and any(one is not None for one in (name, wrapper, vecnormalize, seeds, steps, seconds)):
        raise InputError("--name, --wrapper, --vecnormalize, --seed, --steps and --seconds need an entry")
    if name and len(entries or []) > 1 and not all(":" in one or Path(one).exists() for one in entries or []):
        raise InputError("--name is for one entry, or for the runs, zips or functions of one entry's seeds")
    if seeds and not len(seeds) == len(set(seeds)) == len(entries or []):
        raise InputError("give a different --seed for each entry, or give none")
    statistics = arguments.statistics_file(vecnormalize, entries or [])
    sources = [env, *(entries or []), wrapper, vecnormalize]
    destinations = Destinations(overwrite, config, assignments, [*sources, results])
    destinations.claim(markdown, kinds.board_markdown)
    destinations.claim(csv, kinds.board_table)
    destinations.claim(html, kinds.board_page)

    failures, verdicts, contest = [], [], None
    if env is not None:
        contest = Contest(_played(env, config, assignments, split), results, episodes or boards.EPISODES)
    if check and not entries:
        with output.working():
            verdicts = check_results(
                contest or results, scenarios=first, methods=bool(contest or all_methods)
            )
        failures += [
            Failure(f"{one.board}: {one.entry}", one.detail) for one in verdicts if one.status == "differs"
        ]
    elif contest is not None:
        if not check and (entries or certify or contest.missing_methods(all_methods)):
            _claim_results(Destinations(overwrite, config, assignments, sources), contest)
        with output.working():
            wrap = arguments.wrapper_from(wrapper)
            if certify:
                contest.certify()
            if not check:
                failures += contest.enter(contest.missing_methods(all_methods))
            failures += contest.enter(
                entries or [],
                name,
                saw_oracle=saw_oracle,
                check=check,
                wrapper=wrap,
                vecnormalize=statistics,
                seeds=seeds or None,
                steps=steps,
                seconds=seconds,
            )
    stored, unreadable = read_results(results)
    failures += unreadable
    tables = [table for table in rank(stored) if contest is None or table.board == contest.board]
    if not tables and not failures:
        raise InputError(f"{results} holds no such results: add some with mg-env leaderboard ENV ENTRY")

    if markdown:
        write_text(markdown, formats.to_markdown(tables, failures))
    if csv:
        write_text(csv, formats.to_csv(tables))
    if html:
        write_text(html, page.to_html(tables, failures))
    if as_json:
        listed = [_as_json(table) for table in tables]
        checks = {"checks": list(map(asdict, verdicts))} if check else {}
        output.print_json({"boards": listed, "failures": list(map(asdict, failures))} | checks)
    else:
        _print_verdicts(verdicts) if check and not entries else _print_tables(tables)
        if failures:
            output.print_table(("Failed", "Reason"), [(one.name, one.reason) for one in failures])
    if failures:
        raise typer.Exit(1)


def _played(env: str, config: Path | None, assignments: list[str] | None, split: str | None) -> Any:
    from agents.suite import SUITE, suite_board

    names = [board.name for board in SUITE]
    if env not in names and (":" in env or env in env_ids() or not env.islower()):
        return arguments.with_split(
            arguments.model_from(env, config, assignments), split, config, assignments
        )
    board = suite_board(env)
    if config or assignments or split:
        raise InputError(
            f"the board {env} has its own settings: to change them, start from {board.arguments}"
        )
    return board.make_env()


def _as_json(table: "Table") -> dict[str, Any]:
    return table.board.model_dump() | {
        "title": table.board.plain_title,
        "certified_gap_percent": table.oracle and table.oracle.certified_gap_percent,
        "rows": list(map(asdict, table.rows)),
    }


def _print_tables(tables: list["Table"]) -> None:
    from agents.leaderboard import formats, summarise

    for table in tables:
        output.print_table(*formats.cells(table), f"{table.board.plain_title}. {formats.caption(table)}")
    if summary := summarise(tables):
        output.print_table(*formats.summary_cells(summary), formats.summary_caption(summary))
    print(formats.LEGEND)


def _print_verdicts(verdicts: list["Verdict"]) -> None:
    if verdicts:
        output.print_table(("Board", "Entry", "Check", "Detail"), map(astuple, verdicts))
    counts = Counter(one.status for one in verdicts)
    print(
        f"Agree: {counts['agrees']}. Differ: {counts['differs']}. Cannot be checked: {counts['unchecked']}."
    )


def _claim_results(destinations: Destinations, contest: "Contest") -> None:
    """A result's name is known only once it is scored, so every file with such a name is checked."""
    folder = contest.folder / contest.board.folder_name
    for path in folder.glob(f"*-{'[0-9a-f]' * 6}.json"):
        destinations.claim(path, kinds.result)
    require_writable(folder / "result.json")
