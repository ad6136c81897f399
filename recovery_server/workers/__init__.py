"""Worker processes, what they run, and who decides what runs next."""
