"""What a notebook calls: for its parameters, its saved output, its figures and its sliders."""
