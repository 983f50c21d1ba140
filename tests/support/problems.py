"""The tests' one way from a user's model to the problem that the library works on."""

import pwacore
from pwacore.model.fitting import instance_of


def problem_of(y, **options):
    """The `Problem` of a model; or of data, with the options of a `GridModel`."""
    model = y if isinstance(y, pwacore.FittingModel) else pwacore.GridModel(y, **options)
    return instance_of(model).problem


def unit_of(model):
    """What 1 in the problem's objective is in the user's."""
    return instance_of(model).units.objective
