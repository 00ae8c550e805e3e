"""From judged windows to an estimate: the bundle, its choice, and the risk with its interval."""
