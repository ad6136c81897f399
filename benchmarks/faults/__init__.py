"""Kills processes and cuts links at random while sensors stream, then checks that nothing was lost or repeated."""
