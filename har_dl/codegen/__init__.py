"""From a model file's graph to C source, node by node, for one window at a time."""
