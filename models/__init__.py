"""The offline side: cohorts, audit, networks, training, evaluation and explanations."""
