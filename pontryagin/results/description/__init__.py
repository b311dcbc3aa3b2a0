"""What a result says about itself: its facts, its summary, its figure and its page."""
