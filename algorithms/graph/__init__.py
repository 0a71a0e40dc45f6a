"""Games whose states fit in memory: compiled to a graph, solved there and judged exactly."""
