"""Decision trees as tables, with a row for each branch and a row for each leaf."""

from __future__ import annotations

import numpy as np

from har_dl.codegen.node import Node, Translator
from har_dl.codegen.program import Tensor

_OPTIONAL = {"aggregate_function": "SUM", "post_transform": "NONE", "base_values": None}


def _ensemble(node: Node) -> Tensor:
    def column(name: str) -> np.ndarray:
        values = node.attribute(name)
        node.require(values, f"no {name}")
        return np.array(values)

    def keys(kind: str, ids: str) -> list[tuple[int, int]]:
        return list(zip(column(f"{kind}_treeids"), column(f"{kind}_{ids}"), strict=True))

    program, x, modes = node.program, node.input(0), column("nodes_modes")
    usual = all(node.attribute(name, value) == value for name, value in _OPTIONAL.items())
    node.require(usual and set(modes) <= {b"LEAF", b"BRANCH_LEQ"}, "unusual settings")
    node.require(x.shape[0] == 1, "several rows")
    is_leaf = modes == b"LEAF"
    # Branches count from 0 upwards, and leaves from -1 downwards.
    numbers = np.where(is_leaf, -np.cumsum(is_leaf), np.cumsum(~is_leaf) - 1)
    number_of = dict(zip(keys("nodes", "nodeids"), numbers, strict=True))
    leaves = np.zeros((is_leaf.sum(), node.shape()[1]), np.float32)
    rows = [-1 - number_of[key] for key in keys("target", "nodeids")]
    np.add.at(leaves, (rows, column("target_ids")), column("target_weights"))
    # C has no empty arrays: if every tree is a single leaf, one unused branch is kept.
    branches = np.flatnonzero(~is_leaf) if not is_leaf.all() else [0]
    below, above = (
        np.array([number_of.get(key, -1) for key in keys("nodes", ids)])[branches]
        for ids in ("truenodeids", "falsenodeids")
    )
    tables = {
        "roots": numbers[np.unique(column("nodes_treeids"), return_index=True)[1]],
        "column": column("nodes_featureids")[branches],
        "limit": column("nodes_values")[branches],
        "below": below,
        "above": above,
        "leaves": leaves,
    }
    out = program.assign(node.result(), "0.0f")
    constants = {name: program.constant(table) for name, table in tables.items()}
    program.add("trees", out=out[0], x=x[0], **constants)
    return out


TREE_OPERATORS: dict[str, Translator] = {"TreeEnsembleRegressor": _ensemble}
