"""The cost model. It chooses between routes, reserves memory, and answers a dry run."""
