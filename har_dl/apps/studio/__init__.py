"""Behind `har-dl studio`: the takes that phones upload, training on them, and the server."""
