"""Accepts sensors, spools their packets and forwards them. It never decodes a signal."""
