"""A cube or a model in; indices, summaries and branches out."""
