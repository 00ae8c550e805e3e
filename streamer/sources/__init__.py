"""From what the user types to a flow of chunks: find a source, open it, pace it, reconnect."""
