"""The streaming forms of STSBL-EM and BDQ. They import no SciPy, so that `decode` starts fast."""
