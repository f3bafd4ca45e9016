"""The distribution of the injections, from their moments and their atom at zero.

One further moment chooses poorly among thousands of fits: some lumpy one always hits it by chance. So three
choose, unless the rate is given, which leaves few fits, and is the method of the paper.
"""

from contextlib import suppress

import numpy as np

from loss_models.arrays import Floats
from loss_models.erlang.fit import MixedErlangFit, fit_mixed_erlang
from loss_models.erlang.moments import checked_moments
from loss_models.erlang.search import QUICK_SUPPORTS, lowest_fit, most_searchable, support_size
from loss_models.errors import InputError

USUAL_MOMENTS, CHOOSERS = 6, 3


def fitted(
    moments: Floats, atom: float, count: int | None, max_order: int | None, rate: float | None
) -> tuple[MixedErlangFit, str]:
    """Match `count` of the `moments`; by default as many as can be, up to six. The text is any doubt."""
    finite, needed = moments[np.isfinite(moments)], (count or 2) + 1
    if finite.size < needed:
        raise InputError(
            f"Moment {finite.size + 1} of the injections is infinite, and the fit needs {needed}. "
            "Limit the claims or the horizon, or simulate."
        )
    if atom > 1 - 1e-9:
        raise InputError("An injection is all but impossible by this horizon. Take a longer one.")
    if count is not None:
        return _matching(finite, atom, count, max_order, rate)
    for count in range(min(USUAL_MOMENTS, finite.size - 1), 2, -1):
        with suppress(InputError):
            return _matching(finite, atom, count, max_order, rate, enough=count >= 5)
    return _matching(finite, atom, 2, max_order, rate, enough=False)


def _matching(
    moments: Floats, atom: float, count: int, max_order: int | None, rate: float | None, enough: bool = True
) -> tuple[MixedErlangFit, str]:
    if max_order is None:
        known = checked_moments(moments[:count], atom)
        most = most_searchable(support_size(known, rate), QUICK_SUPPORTS)
        if (lowest := lowest_fit(known, rate, most)) is None:
            raise InputError(
                f"No mixed Erlang with orders up to {most:,} has {count} moments of the injections. "
                "Match fewer, give a higher max_order, or simulate."
            )
        max_order = min(max(20, 2 * int(lowest.orders[-1])), most)
    following = moments[count : count + (CHOOSERS if rate is None else 1)]
    fit = fit_mixed_erlang(moments[:count], max_order, next_moment=following, rate=rate, atom=atom)
    miss = fit.moment(count + 1) / following[0] - 1
    rough = abs(miss) > 0.02 or not enough
    return fit, f"matches {count} moments and misses the next by {miss:+.1%}" if rough else ""
