"""What a run does in the long run: the state that it settles on, its cycle, or chaos."""
