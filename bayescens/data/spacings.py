"""The product of spacings, as the likelihood of some intervals."""

import numpy as np

from bayescens.data.samples import Samples


def spacings(samples: Samples) -> Samples:
    """Return samples whose likelihood is the product of spacings of these ones.

    Each sample gets three sets of rows, side by side: an interval for each spacing, an exact time
    for the failures that tie with an earlier one, and its censored rows as they were.
    """
    exact_count = samples.count * (samples.lower == samples.upper)
    order = np.argsort(np.where(exact_count > 0, samples.lower, np.inf), axis=1)
    count = np.take_along_axis(exact_count, order, axis=1)
    time = np.take_along_axis(samples.lower, order, axis=1)
    # Rows with no exact failure come last, and repeat the last failure's time.
    time = np.maximum.accumulate(np.where(count > 0, time, -np.inf), axis=1)

    starts = np.pad(time, ((0, 0), (1, 0)), constant_values=-np.inf)
    ends = np.pad(time, ((0, 0), (0, 1)), constant_values=np.inf)
    is_new_time = (count > 0) & (time > starts[:, :-1])
    has_last_spacing = time[:, -1:] > -np.inf
    intervals = Samples(starts, ends, np.hstack([is_new_time, has_last_spacing]).astype(np.int64))
    ties = Samples(time, time, count - is_new_time)
    censored = Samples(samples.lower, samples.upper, samples.count - exact_count)
    return Samples.side_by_side([intervals, ties, censored])
