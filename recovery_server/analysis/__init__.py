"""What a signal is used for, and how close a recovered signal is to its original. Pure numerics."""
