"""What every network hop does alike: sending, accepting, access, TLS and logs."""
