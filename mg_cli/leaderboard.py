"""`mg-env leaderboard`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mg_cli import arguments, kinds, output
from mg_cli.destinations import Destinations
from mg_env import InputError
from mg_env.files import require_writable, write_text

if TYPE_CHECKING:
    from agents.leaderboard import Contest


def leaderboard(
    env: Annotated[str | None, typer.Argument(help="The board's id. Without one, show every board.")] = None,
    entries: Annotated[
        list[str] | None,
        typer.Argument(help="Methods, saved oracles or runs, SB3 zips, RL Zoo folders, or module:function."),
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
        bool, typer.Option("--check", help="Recompute the entries, or else the stored methods, and compare.")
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
) -> None:
    """Score entries on fixed scenarios, and rank the stored results. Exits with 1 if an entry fails."""
    from agents.leaderboard import Contest, boards, formats, page, rank, read_results

    if env is None and (name or saw_oracle or all_methods or check or episodes or config or assignments):
        raise InputError("scoring needs an environment: mg-env leaderboard ENV [ENTRY]...")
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

    failures, contest = [], None
    if env is not None:
        contest = Contest(
            arguments.model_from(env, config, assignments), results, episodes or boards.EPISODES
        )
        if not check and (entries or contest.missing_methods(all_methods)):
            _claim_results(Destinations(overwrite, config, assignments, sources), contest)
        with output.working():
            wrap = arguments.wrapper_from(wrapper)
            if check and not entries:
                entries = [one.method for one in contest.stored() if one.method]
            elif not check:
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
        listed = [table.board.model_dump() | {"rows": list(map(asdict, table.rows))} for table in tables]
        output.print_json({"boards": listed, "failures": list(map(asdict, failures))})
    else:
        for table in tables:
            output.print_table(
                formats.HEADER, formats.cells(table), f"{table.board.title}: {formats.caption(table)}"
            )
        print(formats.LEGEND)
        if failures:
            output.print_table(("Failed", "Reason"), [(one.name, one.reason) for one in failures])
    if failures:
        raise typer.Exit(1)


def _claim_results(destinations: Destinations, contest: "Contest") -> None:
    """A result's name is known only once it is scored, so every file with such a name is checked."""
    folder = contest.folder / contest.board.folder_name
    for path in folder.glob(f"*-{'[0-9a-f]' * 6}.json"):
        destinations.claim(path, kinds.result)
    require_writable(folder / "result.json")
