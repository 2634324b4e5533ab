"""The baselines that are one head on some features."""

from lightning_battery.early_life.features.scaling import Kind
from lightning_battery.early_life.features.selection import Selector
from lightning_battery.early_life.features.table import FeatureTable
from lightning_battery.early_life.models.closed_form.heads import Options, named_head
from lightning_battery.early_life.models.closed_form.module import ClosedFormModel
from lightning_battery.early_life.models.closed_form.pipeline import Pipeline


class Regressor(ClosedFormModel):
    """Any head on any selection of features: the elastic nets, SVR, PLS and other baselines."""

    def __init__(
        self,
        head: str = "elastic_net",
        head_options: Options | None = None,
        selection: str | list[str] = "all",
        selection_size: int = 8,
        scaling: Kind = "standard",
    ) -> None:
        """Set up the method.

        Args:
            head: mean, elastic_net, ridge, pls, svr, gpr, pairwise, forest, gbrt or cnn.
            head_options: Keyword arguments of the head.
            selection: A selection step, a published list, or names of features.
            selection_size: How many features or components a step keeps.
            scaling: How features are scaled. `shared` suits the points of one curve.
        """
        super().__init__()
        self.save_hyperparameters()
        self.selector = Selector(selection, selection_size, scaling)
        self.fit_head = named_head(head, head_options)

    def _fit(self, train: FeatureTable) -> Pipeline:
        return Pipeline.fit(self.selector, self.fit_head, train.candidates, train.labels, self.seed)
