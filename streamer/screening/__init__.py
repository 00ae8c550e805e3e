"""The guided screening at home: its steps, its result, the history and the report."""
