"""Republishing a recovered stream on Lab Streaming Layer."""
