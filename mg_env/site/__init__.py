"""A user's own site: from readings to settings, and back to measured episodes."""

from typing import TYPE_CHECKING

from mg_env.lazy import lazy_exports

if TYPE_CHECKING:
    from mg_env.site.estimation import DemandFit, fit_demand
    from mg_env.site.fitting import SiteFit, fit_site
    from mg_env.site.learning import learn_demand
    from mg_env.site.windows import held_out_windows, open_split
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["DemandFit", "SiteFit", "fit_demand", "fit_site", "held_out_windows", "learn_demand", "open_split"]
