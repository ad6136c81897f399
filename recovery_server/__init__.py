"""Stores packets, recovers signals from them and serves both."""
