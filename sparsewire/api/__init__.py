"""What stands behind the names that `sparsewire` exports. Import them from there: these modules may move."""
