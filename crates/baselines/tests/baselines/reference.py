"""Interpolates readings with SciPy or PyKrige: JSON in on stdin, [cell][bin] out on stdout."""

import json
import sys
from itertools import product

import numpy as np
from pykrige.ok import OrdinaryKriging
from scipy.interpolate import RBFInterpolator
from scipy.linalg import null_space
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal


def known(places, power):
    for column in power.T:
        yield places[~np.isnan(column)], column[~np.isnan(column)]


def tps(places, power, cells):
    for here, values in known(places, power):
        spline = RBFInterpolator(here, values, kernel="thin_plate_spline", smoothing=0.01)
        yield spline(cells).clip(values.min(), values.max())


def kriging(places, power, cells):
    def likelihood(kernel):
        """That of the contrasts which an unknown mean leaves, at the best sill."""
        reach, nugget = kernel
        total = 0
        for here, values in known(places, power):
            contrasts = null_space(np.ones((1, len(here))))
            covariance = np.exp(-cdist(here, here) / reach) + nugget * np.eye(len(here))
            covariance, seen = (
                contrasts.T @ covariance @ contrasts,
                np.log(values) @ contrasts,
            )
            sill = seen @ np.linalg.solve(covariance, seen) / len(seen)
            total += multivariate_normal(cov=sill * covariance).logpdf(seen)
        return total

    reaches = np.ptp(places, axis=0).max() * np.array([0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6])
    reach, nugget = max(product(reaches, [0.001, 0.01, 0.03, 0.1, 0.3, 1]), key=likelihood)
    variogram = {"psill": 1, "range": 3 * reach, "nugget": nugget}
    for here, values in known(places, power):
        model = OrdinaryKriging(*here.T, 10 * np.log10(values), "exponential", variogram)
        yield 10 ** (np.asarray(model.execute("points", *cells.T)[0]) / 10)


if __name__ == "__main__":
    given = {name: np.array(value, float) for name, value in json.load(sys.stdin).items()}
    method = {"tps": tps, "kriging": kriging}[sys.argv[1]]
    json.dump(np.column_stack(list(method(**given))).tolist(), sys.stdout)
