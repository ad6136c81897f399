"""Sparsewire's public Python API."""
