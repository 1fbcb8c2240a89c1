"""One step of the district in matrix form, for PDHG and for SDDP.

Columns, in blocks: each store's charging power; its other power, which is discharge for a battery and
water left unserved for a tank; its level after the step; and each line's flow. Rows: each house's net
import, and each store's balance, which must be zero. All are in kW: a level is divided by the step's hours.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mg_env.district import DistrictModel
from mg_env.district.network import incidence


class Programme(NamedTuple):
    """A step's rows are `matrix @ columns + demands`, less `retention` times the levels before it."""

    matrix: sparse.csr_matrix
    lower: np.ndarray
    upper: np.ndarray  # Infinite for unserved water.
    costs: np.ndarray  # For an hour. Imports, flows and the terminal cost come on top.


def step_programme(model: DistrictModel) -> Programme:
    stores, network, hours = model.stores, model.network, model.step_hours
    is_tank, limits_kw = stores["is_tank"], np.full(len(network.edges), network.max_kw)
    located = sparse.csr_matrix((np.ones(stores.size), (stores["house"], np.arange(stores.size))))
    other_coefficient = np.where(is_tank, -1.0, 1 / stores["discharge_efficiency"])
    blocks = [
        [located, -located.multiply(~is_tank), None, incidence(network)],
        [
            sparse.diags(-stores["charge_efficiency"]),
            sparse.diags(other_coefficient),
            sparse.eye(stores.size),
            None,
        ],
    ]
    matrix = sparse.bmat(blocks, format="csr")
    matrix.eliminate_zeros()
    zeros = np.zeros(stores.size)
    return Programme(
        matrix,
        np.concatenate([zeros, zeros, stores["min_kwh"] / hours, -limits_kw]),
        np.concatenate(
            [
                stores["max_kw"],
                np.where(is_tank, np.inf, -stores["min_kw"]),
                stores["max_kwh"] / hours,
                limits_kw,
            ]
        ),
        np.concatenate([zeros, stores["unserved_cost"], zeros, 0 * limits_kw]),
    )
