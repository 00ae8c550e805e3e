"""What a model learned, and what drove one estimate. See docs/explain.md."""
