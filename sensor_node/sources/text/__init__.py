"""CSV, TSV and text, as devices, scripts and spreadsheets write them."""
