"""One step from a recipe's curves with the same averages, for other responses or masses."""

import numpy as np
from scipy.special import expit

from .chances import trials
from .trend import GREATEST_CHANGE, LARGEST_SIZE, PULLED_IN, Curves, left_out


class Refitter:
    def __init__(self, recipe, is_narrowed):
        self.recipe, self.is_narrowed = recipe, is_narrowed
        self.of_location = recipe.trend.for_location.average(recipe.trend.precision, is_narrowed)
        self.of_spread = recipe.trend.for_spread.average(recipe.bins.share, is_narrowed)

    def curves(self, y, mass):
        """The trend of warped responses."""
        recipe = self.recipe
        x, old = recipe.rows.x, recipe.curves
        near, share = recipe.bins.nearest(x), recipe.shares(mass) * np.isfinite(y)

        def means(values):
            return np.bincount(near, share * values, len(old.location))

        size, own = old.spread[near], np.diagonal(self.of_location)
        pulled = np.clip(y - recipe.location(old.location, x), -PULLED_IN * size, PULLED_IN * size)
        location = self.of_location @ (old.location + means(pulled))
        sizes = np.abs(left_out(y - recipe.location(location, x), own[near] * share))
        aims = np.log(old.spread) + means(np.minimum(sizes / size, LARGEST_SIZE) - 1)
        change = self.of_spread @ aims - np.log(old.spread)
        spread = old.spread * np.exp(np.clip(change, -GREATEST_CHANGE, GREATEST_CHANGE))
        return Curves(location, spread, own, np.diagonal(self.of_spread), {})

    def own_curves(self):
        """The trend of the data themselves, and its location without each fold."""
        rows = self.recipe.warped
        without = {
            fold: self.curves(rows.y, rows.mass * (rows.fold != fold)).location
            for fold in self.recipe.bins.rows.folds
        }
        return self.curves(rows.y, rows.mass)._replace(without_fold=without)

    def logits(self, y, mass):
        """Yield each atom's logits at the nodes, for unwarped responses."""
        chances, rows = self.recipe.chances, self.recipe.rows
        bins, near = chances.bins, chances.bins.nearest(rows.x)
        for k, (is_hit, is_tried) in enumerate(trials(chances.atoms, y)):
            old, weight = chances.logits[k], bins.share * chances.information[k]
            surplus = np.bincount(near, mass * (is_hit - expit(old[near]) * is_tried), len(old))
            matrix = chances.windows[k].average(weight, self.is_narrowed)
            yield chances.step_towards(old, matrix @ (old + surplus / rows.mass.sum() / weight))
