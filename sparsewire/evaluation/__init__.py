"""What compression does to one recording: the machinery behind `evaluate` and `analyze`."""
