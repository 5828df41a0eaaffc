"""What a search knows of a model: topologies, contexts, and the scores of its states."""
