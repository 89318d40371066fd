"""The link models, by the names that `--model` takes.

Of those that share a scale, the first is the default.
"""

from jaxperc.engine.models.base import Model
from jaxperc.engine.models.bell import BellModel
from jaxperc.engine.models.pure import PureModel
from jaxperc.engine.models.werner import WernerModel

MODELS: dict[str, type[Model]] = {
    "pure": PureModel,
    "werner": WernerModel,
    "bell": BellModel,
}
PURE = PureModel()
