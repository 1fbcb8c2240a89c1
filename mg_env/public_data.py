"""Other people's measurements, by name. None ships with mg-env: each is found on disk or downloaded."""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from mg_env.errors import InputError, unknown_name

_GITHUB = "https://raw.githubusercontent.com"
_TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class PublicData:
    file_name: str
    url: str  # Pinned to a commit.
    sha256: str
    credit: str
    licence: str  # As far as it is known.
    columns: Mapping[str, str] = field(default_factory=dict)  # Reading options, where the header is unclear.

    @property
    def notice(self) -> str:
        return f"Data: {self.credit}. Licence: {self.licence}."


PUBLIC_DATA = {
    "solar-home": PublicData(
        "solar-home.csv",
        f"{_GITHUB}/pierre-haessig/solarhome-control-bench/92f794b1e71f999b182219e35140b6e3ba4d59d0"
        "/data/data_2011-2012.csv",
        "4292385624653d7cced9ae8da4fb039fa57a3f478ceae5dfee72c7ca77c3f00a",
        "a Sydney household in Ausgrid's solar home data, as prepared by P. Haessig",
        "his repository states none, and third parties give CC BY 3.0 AU for Ausgrid's data",
        {"load": "GC", "solar": "GG"},
    ),
    "rye": PublicData(
        "rye-published.csv",
        f"{_GITHUB}/AneoGroup/tronderenergi-ai-hackathon-2021/0cb134f5cb7fd8881edde499a41dde8f85ed6328"
        "/data/train.csv",
        "cb69be543ef961e684cdc8f031e9fbaa938841aeb5f1ca18cdda9b3776948333",
        "the Rye microgrid in Norway, from TrønderEnergi's AI hackathon 2021",
        "none is stated",
    ),
    "ouessant": PublicData(
        "ouessant.csv",
        f"{_GITHUB}/Microgrids-X/Microgrids.py/289da9f3270c6d3a8e8c99e7cae268c63a3d9c31"
        "/examples/data/Ouessant_data_2016.csv",
        "5d8c77ec15e104b4412733033fe550c35c3dfa45f8301a666d0406af36331c06",
        "the island of Ouessant in 2016, from EDF open data and PVGIS, as prepared in Microgrids.py",
        "that repository's is MIT",
    ),
}


def is_public_name(file: str | os.PathLike[str], folder: Path = Path()) -> bool:
    """Whether `file` names public data. A user's own file of that name in `folder` wins."""
    return os.fspath(file) in PUBLIC_DATA and not (folder / file).is_file()


def public_file(name: str) -> Path:
    """Return the path of a public data file, with its SHA-256 checked.

    It is taken from the folder that MG_ENV_DATA names, or else from the cache. If neither has it, it is
    downloaded into the cache, and its credit and licence are shown on standard error.

    Args:
        name: "solar-home", "rye" or "ouessant".

    Raises:
        InputError: If the name is unknown, the download fails, or the file is not the published one.
    """
    import platformdirs
    import pooch

    if name not in PUBLIC_DATA:
        raise unknown_name("public data", name, PUBLIC_DATA)
    data, folder = PUBLIC_DATA[name], os.environ.get("MG_ENV_DATA")
    if folder and os.path.isfile(own := Path(folder).expanduser() / data.file_name):
        try:
            if pooch.file_hash(own) == data.sha256:
                return own
        except OSError as error:
            raise InputError(f"cannot read {own}: {error.strerror}") from None
        raise InputError(
            f"{own} is not the published {name}, as its SHA-256 differs: replace it with {data.url}, "
            "or give its path to read it as it is"
        )

    cache = Path(os.environ.get("MG_ENV_CACHE") or platformdirs.user_cache_dir("mg-env")) / "data"
    by_hand = f"save {data.url} as {data.file_name} in a folder, and name that folder in MG_ENV_DATA"

    def download(url: str, output_file: str, owner: object) -> None:
        print(data.notice, file=sys.stderr)
        pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)(url, output_file, owner)

    try:
        return Path(pooch.retrieve(data.url, data.sha256, data.file_name, cache, downloader=download))
    except OSError as error:  # The errors of `requests` are among these.
        response = getattr(error, "response", None)
        if response is not None:
            cause = f"the server answered {response.status_code}"
        elif error.strerror:
            cause = f"{error.strerror} in {cache}"
        else:
            cause = "the connection failed"
        raise InputError(f"cannot download {name}: {cause}. Without a download, {by_hand}") from None
    except ValueError:
        raise InputError(
            f"the download of {name} is corrupt, as its SHA-256 differs, and was discarded. "
            f"Try again, or {by_hand}"
        ) from None
