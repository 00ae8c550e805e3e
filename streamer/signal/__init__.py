"""From microvolts to the windows a model reads, and the judgement of their quality."""
