"""What both ends of a link must agree on. Nothing here does I/O."""
