"""The one reader for users' data files. pandas is imported only when a file is read.

`reader` takes each file through these steps. Each imports only from those above it.

| Step | Gives |
| --- | --- |
| `names`, `vocabulary`, `text/` | what a name or a cell says |
| `sources` | rows of text, from a text file or a workbook |
| `layouts/` | a plain table, whatever the layout |
| `timing/` | the start and the length of each row's step |
| `meaning/` | registers, each with its role and its unit |
| `flows/` | power in kW for each role, and then for the site |

Every step adds to one `Findings`: notes on how it read the file, and ambiguities, which are raised together.
"""

from typing import TYPE_CHECKING

from mg_env.lazy import lazy_exports

if TYPE_CHECKING:
    from mg_env.data.options import ReadOptions
    from mg_env.data.reader import read_readings
    from mg_env.data.readings import Readings
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["ReadOptions", "Readings", "read_readings"]
