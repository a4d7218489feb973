"""An exact and validated simulator for hybrid systems.

>>> import hydla
>>> ball = hydla.parse("y = 10 & y' = 0, [](y'' = -10) << [](y- = 0 => y' = -4/5 * y'-).")
>>> ball.simulate(phases=3).cases[0].phases[2].time.exact
'2^(1/2)'
"""

from ._errors import Error, Interrupted, ModelWarning
from ._model import Model, load, parse
from ._native import VERSION as __version__
from ._number import Number, Range
from ._phase import Citation, Phase, Zeno
from ._run import Case, Run
from ._verdict import Entry, Violation, Witness

__all__ = [
    "Case",
    "Citation",
    "Entry",
    "Error",
    "Interrupted",
    "Model",
    "ModelWarning",
    "Number",
    "Phase",
    "Range",
    "Run",
    "Violation",
    "Witness",
    "Zeno",
    "__version__",
    "load",
    "parse",
]
