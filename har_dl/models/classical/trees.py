"""A pruned tree, a random tree and a random forest."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.tree import DecisionTreeClassifier

from har_dl.core.recording import Floats
from har_dl.models.checks import Count, NotNegative, OptionalCount, require_count
from har_dl.models.classical.base import Classical, Examples
from har_dl.models.graphs.builder import GraphBuilder


def sum_of_leaves(
    graph: GraphBuilder, x: str, trees: Sequence[DecisionTreeClassifier], values: Sequence[Floats]
) -> str:
    """The sum over `trees` of values[tree][the node that x ends in], as (batch, targets).

    It is a regressor even for classes, since ONNX's tree classifier treats two as a special case.
    """
    fields: dict[str, list[Any]] = defaultdict(list)
    for number, (estimator, value) in enumerate(zip(trees, values, strict=True)):
        tree = estimator.tree_
        is_leaf = tree.children_left < 0
        leaves, targets = np.nonzero(value * is_leaf[:, None])
        # Rounded down, a float32 threshold parts float32 inputs exactly as the float64 one does.
        nearest = tree.threshold.astype(np.float32)
        thresholds = np.where(nearest > tree.threshold, np.nextafter(nearest, -np.inf), nearest)
        for name, column in {
            "nodes_treeids": np.full(tree.node_count, number),
            "nodes_nodeids": np.arange(tree.node_count),
            "nodes_modes": np.where(is_leaf, "LEAF", "BRANCH_LEQ"),
            "nodes_featureids": tree.feature.clip(min=0),
            "nodes_values": thresholds,
            "nodes_truenodeids": tree.children_left.clip(min=0),
            "nodes_falsenodeids": tree.children_right.clip(min=0),
            "target_treeids": np.full(len(leaves), number),
            "target_nodeids": leaves,
            "target_ids": targets,
            "target_weights": value[leaves, targets],
        }.items():
            fields[name] += column.tolist()
    targets_count = values[0].shape[1]
    return graph.op(
        "TreeEnsembleRegressor", x, domain="ai.onnx.ml", n_targets=targets_count, **fields
    )


@dataclass(kw_only=True, eq=False)
class _Trees(Classical):
    """Probabilities are the classes' shares of a leaf, averaged over the trees."""

    max_depth: OptionalCount = None
    min_leaf: Count = 1

    hard_thresholds = True

    def _grow(self, kind: type, examples: Examples, **options: Any) -> None:
        self._estimator = kind(
            max_depth=self.max_depth,
            min_samples_leaf=self.min_leaf,
            random_state=examples.seed,
            **options,
        ).fit(examples.x, examples.labels, examples.weights)

    def _probabilities(self, x: Floats) -> Floats:
        return self._estimator.predict_proba(x)

    def _graph(self, graph: GraphBuilder, x: str) -> str:
        trees = getattr(self._estimator, "estimators_", [self._estimator])
        shares = [each.tree_.value[:, 0] / len(trees) for each in trees]
        return sum_of_leaves(graph, x, trees, shares)


@dataclass(kw_only=True, eq=False)
class Tree(_Trees):
    """Splits by entropy. A branch stays if it saves `pruning` bits a window for each leaf added."""

    features: str | Sequence[str] = "stats13"
    min_leaf: Count = 2
    pruning: NotNegative = 0.002

    def _fit(self, examples: Examples) -> None:
        self._grow(DecisionTreeClassifier, examples, criterion="entropy", ccp_alpha=self.pruning)


@dataclass(kw_only=True, eq=False)
class RandomTree(_Trees):
    """Unpruned. Each split tries `split_features` random features: by default log2(all) + 1."""

    features: str | Sequence[str] = "stats13"
    split_features: OptionalCount = None

    def _features_per_split(self, examples: Examples) -> int:
        return self.split_features or examples.x.shape[1].bit_length()

    def _fit(self, examples: Examples) -> None:
        tried = self._features_per_split(examples)
        self._grow(DecisionTreeClassifier, examples, criterion="entropy", max_features=tried)


@dataclass(kw_only=True, eq=False)
class Forest(RandomTree):
    """Random trees, each on its own draw of at most `tree_windows` windows."""

    features: str | Sequence[str] = "general"
    trees: Count = 100
    tree_windows: Annotated[int | None, partial(require_count, least=100, or_else=[None])] = 10_000

    def _fit(self, examples: Examples) -> None:
        thinned = self.tree_windows is not None and self.tree_windows < len(examples.x)
        self._grow(
            RandomForestClassifier,
            examples,
            n_estimators=self.trees,
            max_features=self._features_per_split(examples),
            max_samples=self.tree_windows if thinned else None,
        )
