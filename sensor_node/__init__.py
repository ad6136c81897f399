"""The sensor: sources, the encoder and the uplink."""
