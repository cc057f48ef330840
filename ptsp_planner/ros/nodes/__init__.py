"""One file to a node. Each has a `Parameters` schema and a `Node` that takes a host and those."""
