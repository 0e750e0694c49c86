# An entropy tree with cost-complexity pruning, in the place of C4.5.
kind: tree
