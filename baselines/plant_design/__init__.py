"""Sizes a whole plant by net present cost, under the dispatch that it would really get.

Each module imports only from those above it.

| Modules | Job |
| --- | --- |
| `settings`, `guesses`, `economics` | the inputs, and what a year's operation costs |
| `profiles`, `forecasting` | the record, and the chains that are learnt from it |
| `system`, `island`, `home` | each model's plant at any sizes, on the environment's physics |
| `problem`, `loading` | all of those, from a site file |
| `policies`, `dispatch` | one design's year |
| `search`, `analysis`, `accounts` | the cheapest design, and the studies and figures around it |
| `findings`, `drawing`, `report`, `designing` | the result, its report, and `design` |
"""

from baselines.plant_design.designing import Design, design

__all__ = ["Design", "design"]
