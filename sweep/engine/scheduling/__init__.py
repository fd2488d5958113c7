"""How large the chunks are, and which threads, workers or jobs run them."""
